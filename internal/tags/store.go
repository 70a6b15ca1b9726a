package tags

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/google/renameio/v2"

	"sluice/internal/schema"
)

const fileVersion = 1

// store keeps the last good tags across restarts.
type store struct {
	path      string
	selection []string
}

type savedTags struct {
	Version   int      `json:"version"`
	Selection []string `json:"selection"`
	// Tags has each column as catalog, schema, table, name and origin. One without the last is lost.
	// A tag on a table has no name, and one on a schema no table either.
	Tags map[string][][5]string `json:"tags"`
}

// load returns the saved labels, if any, and whether they can be in force before a sync.
func (s store) load() (_ labels, sufficient bool, err error) {
	data, err := os.ReadFile(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, false, nil
	} else if err != nil {
		return nil, false, err
	}
	saved, selection, err := decode(data)
	switch {
	case errors.Is(err, errNewer):
		return nil, false, fmt.Errorf("%s: %w", s.path, err)
	case err != nil: // the next sync replaces them, and until then tag masks refuse
		slog.Warn("the saved tags are damaged and are not used", "file", s.path)
	case slices.ContainsFunc(s.selection, func(wanted string) bool { return !slices.Contains(selection, wanted) }):
		slog.Warn("the saved tags do not cover the catalogs that are now configured, and are not used before a sync", "file", s.path)
	default:
		sufficient = true
	}
	return saved, sufficient, nil
}

var errNewer = errors.New("they were written by a newer version of the gateway")

func decode(data []byte) (all labels, selection []string, err error) {
	var saved savedTags
	err = json.Unmarshal(data, &saved)
	switch {
	case saved.Version > fileVersion:
		return nil, nil, errNewer
	case err != nil || saved.Version != fileVersion || saved.Tags == nil:
		return nil, nil, errors.New("they are damaged")
	}
	all = labels{}
	for tag, columns := range saved.Tags {
		for _, c := range columns {
			all[label{tag, Column{schema.Name{Catalog: c[0], Schema: c[1], Object: c[2]}, c[3]}}] = origin(c[4])
		}
	}
	return all, saved.Selection, nil
}

// encode gives equal bytes for equal labels.
func (s store) encode(all labels) []byte {
	saved := savedTags{Version: fileVersion, Selection: s.selection, Tags: map[string][][5]string{}}
	for tag, columns := range all.byTag() {
		for _, c := range columns {
			saved.Tags[tag] = append(saved.Tags[tag], [5]string{c.Table.Catalog, c.Table.Schema, c.Table.Object, c.Name, string(all[label{tag, c}])})
		}
	}
	data, _ := json.Marshal(saved) // only texts
	return data
}

func (s store) save(data []byte) error {
	dir := filepath.Dir(s.path)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return renameio.WriteFile(s.path, data, 0o640, renameio.WithTempDir(dir))
}
