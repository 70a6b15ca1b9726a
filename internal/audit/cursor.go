package audit

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
)

const (
	cursorName    = "loki-cursor.json"
	cursorVersion = 1
)

// cursor is the stored mark of the last event that Loki accepted.
type cursor struct {
	Version int `json:"version"`
	mark
}

// loadCursor returns where shipping left off. If that is in doubt, it returns
// the start of the journal: a repeat is harmless and a hole is not.
func loadCursor(dir string) (mark, error) {
	path := filepath.Join(dir, cursorName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return mark{}, nil
	} else if err != nil {
		return mark{}, err
	}
	var saved cursor
	readable := json.Unmarshal(data, &saved) == nil
	if saved.Version > cursorVersion {
		return mark{}, fmt.Errorf("%s: %w", path, errVersion)
	}
	if !readable || !saved.isIn(dir) {
		slog.Warn("the Loki cursor matches no event, so the journal is shipped from its start", "file", path)
		return mark{}, nil
	}
	return saved.mark, nil
}

// isIn reports whether the journal in dir has m's record at m's position.
func (m mark) isIn(dir string) bool {
	file, err := os.Open(segmentPath(dir, m.Segment))
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }() // it was only read
	want := seal(m.Hash) + "\n"
	found := make([]byte, len(want))
	_, err = file.ReadAt(found, m.Offset-int64(len(want)))
	return err == nil && string(found) == want
}

func saveCursor(dir string, m mark) error {
	data, err := json.Marshal(cursor{cursorVersion, m})
	if err != nil {
		return err
	}
	return renameio.WriteFile(filepath.Join(dir, cursorName), data, fileMode, renameio.WithTempDir(dir))
}
