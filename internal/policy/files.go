package policy

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/yamlfile"
)

const (
	maxFileBytes   = 64 << 20
	maxFolderDepth = 32 // also ends a loop of symbolic links
)

// file is the content of one file of the policy.
type file struct {
	path string
	// inFolder is its path within a folder of Rego, with slashes. A governance
	// file has none.
	inFolder string
	content  []byte
}

// fileSet is one reading of all the files, in a fixed order.
type fileSet []file

// readFiles reports every file that it cannot read.
func readFiles(cfg config.Policy) (fileSet, error) {
	var r reader
	for _, name := range cfg.Files {
		r.readFile(name, "")
	}
	for _, folder := range slices.Concat(cfg.Rego, cfg.Extensions) {
		before := len(r.files) + len(r.problems)
		if r.readFolder(folder, "", 0); len(r.files)+len(r.problems) == before {
			r.fail(folder, errors.New("the folder holds no .rego, .json or .yaml file"))
		}
	}
	if err := r.problems.Err(); err != nil {
		return nil, err
	}
	return r.files, nil
}

type reader struct {
	files    fileSet
	problems yamlfile.Problems
}

func (r *reader) fail(name string, err error) {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	r.problems = append(r.problems, yamlfile.Problem{Path: name, Message: err.Error()})
}

func (r *reader) readFile(name, inFolder string) {
	f, err := os.Open(name)
	if err != nil {
		r.fail(name, err)
		return
	}
	content, err := readAtMost(f, maxFileBytes)
	if err := errors.Join(err, f.Close()); err != nil {
		r.fail(name, err)
		return
	}
	r.files = append(r.files, file{name, inFolder, content})
}

func readAtMost(r io.Reader, limit int) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if len(content) > limit {
		return nil, fmt.Errorf("it is larger than %d MiB", limit>>20)
	}
	return content, err
}

// readFolder follows symbolic links and skips hidden names, which is how a
// mounted ConfigMap shows each of its files once.
func (r *reader) readFolder(folder, inFolder string, depth int) {
	entries, err := os.ReadDir(folder)
	if depth > maxFolderDepth {
		err = fmt.Errorf("folders nest more than %d deep", maxFolderDepth)
	}
	if err != nil {
		r.fail(folder, err)
		return
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") || len(r.problems) > 0 && depth > 0 {
			continue
		}
		name, inner := filepath.Join(folder, entry.Name()), path.Join(inFolder, entry.Name())
		switch info, err := os.Stat(name); {
		case err != nil:
			r.fail(name, err)
		case info.IsDir():
			r.readFolder(name, inner, depth+1)
		case slices.Contains([]string{".rego", ".json", ".yaml", ".yml"}, extension(name)):
			r.readFile(name, inner)
		}
	}
}

func extension(name string) string { return strings.ToLower(filepath.Ext(name)) }

func (s fileSet) equal(other fileSet) bool {
	return slices.EqualFunc(s, other, func(a, b file) bool { return a.path == b.path && bytes.Equal(a.content, b.content) })
}

func (s fileSet) byPath() map[string][]byte {
	contents := make(map[string][]byte, len(s))
	for _, f := range s {
		contents[f.path] = f.content
	}
	return contents
}

func (s fileSet) governance() (sources []governance.Source) {
	for _, f := range s {
		if f.inFolder == "" {
			sources = append(sources, governance.Source{Path: f.path, Text: f.content})
		}
	}
	return sources
}
