package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
)

const cursorVersion = 1

// Cursor is one reader's place in the journal, which a file keeps across
// restarts. Retention removes no event that a cursor has not passed.
type Cursor struct {
	dir, path string
	grown     chan struct{}
}

type savedCursor struct {
	Version int `json:"version"`
	Mark
}

// Cursor returns the cursor of that name. Ask for each name once, and before Trim.
func (j *Journal) Cursor(name string) *Cursor {
	c := &Cursor{dir: j.dir, path: filepath.Join(j.dir, name+"-cursor.json"), grown: make(chan struct{}, 1)}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.cursors = append(j.cursors, c)
	return c
}

// Grown receives a value after the journal's Tip has moved.
func (c *Cursor) Grown() <-chan struct{} { return c.grown }

// Load returns where the reader left off. If that is in doubt, it returns
// the start of the journal: a repeat is harmless and a hole is not.
func (c *Cursor) Load() (Mark, error) {
	data, err := os.ReadFile(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		return Mark{}, nil
	} else if err != nil {
		return Mark{}, err
	}
	var saved savedCursor
	readable := json.Unmarshal(data, &saved) == nil
	if saved.Version > cursorVersion {
		return Mark{}, fmt.Errorf("%s: %w", c.path, errVersion)
	}
	if !readable || !saved.IsIn(c.dir) {
		slog.Warn("the cursor matches no event, so the journal is shipped from its start", "file", c.path)
		return Mark{}, nil
	}
	return saved.Mark, nil
}

// IsIn reports whether the journal in dir has m's record at m's position.
func (m Mark) IsIn(dir string) (found bool) {
	Scan{Dir: dir}.read(m.Position, true, func(l Line, err error) bool {
		found = err == nil && l.End == m.Position && bytes.HasSuffix(l.Text, []byte(seal(m.Hash)))
		return false
	})
	return found
}

// Save moves the cursor past the event of m.
func (c *Cursor) Save(m Mark) error {
	data, err := json.Marshal(savedCursor{cursorVersion, m})
	if err != nil {
		return err
	}
	return renameio.WriteFile(c.path, data, fileMode, renameio.WithTempDir(c.dir))
}

// SetAside copies a line that the reader passes over to unshipped.log, which retention leaves alone.
func (c *Cursor) SetAside(text []byte) error {
	file, err := os.OpenFile(filepath.Join(c.dir, "unshipped.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, fileMode)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "%s\n", text)
	return errors.Join(err, file.Sync(), file.Close(), syncDir(c.dir))
}
