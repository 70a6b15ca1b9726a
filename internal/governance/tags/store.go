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

	"sluice/internal/config"
	"sluice/internal/schema"
)

const (
	fileName    = "openmetadata-tags.json"
	fileVersion = 1
)

// store keeps the last good tags across restarts.
type store struct {
	path      string
	selection []string
}

type savedTags struct {
	Version   int      `json:"version"`
	Selection []string `json:"selection"`
	// Tags has each column as catalog, schema, table and name.
	Tags map[string][][4]string `json:"tags"`
}

// selectionOf lists what cfg asks of the server. Tags saved for less would
// leave the rest unmasked, so they do not count.
func selectionOf(cfg config.OpenMetadata) (selection []string) {
	for _, m := range cfg.Catalogs {
		database := databaseName(m) + " as " + catalogName(m)
		selection = append(selection, "confirmed in "+database)
		if !cfg.ConfirmedOnly {
			selection = append(selection, "suggested in "+database)
		}
	}
	return selection
}

// load returns nil if there are no tags to rely on.
func (s store) load() (byTag, error) {
	data, err := os.ReadFile(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var saved savedTags
	err = json.Unmarshal(data, &saved)
	switch {
	case saved.Version > fileVersion:
		return nil, fmt.Errorf("%s was written by a newer version of the gateway", s.path)
	case err != nil || saved.Version != fileVersion || saved.Tags == nil:
		slog.Warn("the saved tags are damaged and are not used", "file", s.path)
		return nil, nil //nolint:nilerr // the next sync replaces them, and until then tag masks refuse
	case slices.ContainsFunc(s.selection, func(wanted string) bool { return !slices.Contains(saved.Selection, wanted) }):
		slog.Warn("the saved tags do not cover policy.openmetadata as it is now, and are not used", "file", s.path)
		return nil, nil
	}
	tags := byTag{}
	for tag, columns := range saved.Tags {
		for _, c := range columns {
			tags[tag] = append(tags[tag], Column{schema.Name{Catalog: c[0], Schema: c[1], Object: c[2]}, c[3]})
		}
	}
	return tags, nil
}

func (s store) save(tags byTag) error {
	saved := savedTags{Version: fileVersion, Selection: s.selection, Tags: map[string][][4]string{}}
	for tag, columns := range tags {
		for _, c := range columns {
			saved.Tags[tag] = append(saved.Tags[tag], c.parts())
		}
	}
	data, err := json.Marshal(saved)
	if err != nil {
		return err
	}
	dir := filepath.Dir(s.path)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return renameio.WriteFile(s.path, data, 0o640, renameio.WithTempDir(dir))
}

func (c Column) parts() [4]string {
	return [4]string{c.Table.Catalog, c.Table.Schema, c.Table.Object, c.Name}
}
