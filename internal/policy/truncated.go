package policy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"sluice/internal/config"
	"sluice/internal/governance"
)

// What is there of a half-written file is often valid, and lacks its last
// masks. This file keeps it out of force, across a restart too.

// savedFiles is the file in data_dir that has the content of those in force, by path.
const savedFiles = "policy-files.json"

// blank has a zero byte, since dropping those makes ASCII of UTF-16.
const blank = " \t\r\n\x00"

var (
	lineEnd     = regexp.MustCompile(`^[ \t\r\x00]*(\n|$)`)
	commentLine = regexp.MustCompile(`(?m)^[ \t]*#.*`)
)

// truncated returns an error if the file is the beginning of its version in
// force, and may protect less.
func (f file) truncated(inForce []byte) error {
	lost, isBeginning := bytes.CutPrefix(inForce, bytes.TrimRight(f.content, blank))
	switch {
	case !isBeginning || len(bytes.Trim(lost, blank)) == 0:
		return nil
	case lineEnd.Match(lost):
		if f.inFolder == "" && !governance.ProtectsLess(inForce, f.content) || len(bytes.Trim(commentLine.ReplaceAll(lost, nil), blank)) == 0 {
			return nil
		}
	case !bytes.HasPrefix(inForce, f.content): // its last line was shortened, and then ended
		return nil
	}
	return fmt.Errorf("%s is only the beginning of the version in force, and may protect less, so it is held back; "+
		"if it was not cut off by accident, add a comment line at its top to confirm it", f.path)
}

// unfinished reports a changed file that shows signs of being half written.
func (s fileSet) unfinished(inForce fileSet) error {
	before := inForce.byPath()
	for _, f := range s {
		if bytes.Equal(before[f.path], f.content) {
			continue
		}
		if isOpenForWriting(f.path) {
			return fmt.Errorf("%s is still open for writing", f.path)
		}
		if err := f.truncated(before[f.path]); err != nil {
			return err
		}
	}
	return nil
}

// restored returns the files with each truncated one as it was last in force.
// Held says which those are.
func (s fileSet) restored(dataDir string) (files fileSet, held, err error) {
	if dataDir == "" {
		return s, nil, nil
	}
	name := filepath.Join(dataDir, savedFiles)
	var saved map[string][]byte
	text, err := os.ReadFile(name)
	if err == nil {
		err = json.Unmarshal(text, &saved)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fmt.Errorf("%s has the policy's files as they were last in force, and cannot be read; remove it to go on without: %w", name, err)
	}
	files = slices.Clone(s)
	for i, f := range files {
		if why := f.truncated(saved[f.path]); why != nil {
			files[i].content, held = saved[f.path], errors.Join(held, why)
		}
	}
	return files, held, nil
}

// HeldBack returns an error if a gateway with that data_dir would not put one of the files in force.
func HeldBack(cfg config.Policy, dataDir string) error {
	files, err := readFiles(cfg)
	if err != nil {
		return err
	}
	_, held, err := files.restored(dataDir)
	return errors.Join(held, err)
}
