package admin

import (
	"encoding/base64"
	"iter"
	"maps"
	"slices"

	"sluice/internal/authz"
)

// Paging is the input of every list.
type Paging struct {
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" default:"100"`
	Cursor string `query:"cursor" maxLength:"4000" doc:"The next of the page before."`
}

// Page is a part of a list. A cursor names the last item served, so changes
// between two pages make the list neither skip nor repeat any other.
type Page[T any] struct {
	Items []T      `json:"items" nullable:"false"`
	Next  string   `json:"next,omitempty" doc:"The cursor of the next page. The last page has none."`
	Gaps  []string `json:"gaps,omitempty" doc:"Why the list may be partial."`
}

func (p Paging) after() (string, error) {
	key, err := base64.RawURLEncoding.DecodeString(p.Cursor)
	if err != nil {
		return "", authz.Invalidf("cursor", "the cursor is not one that this list gave")
	}
	return string(key), nil
}

// pageOf takes records in order of key. show returns the item for one, or nil to leave it out.
func pageOf[R, T any](p Paging, records iter.Seq2[string, R], show func(string, R) (*T, error)) (Page[T], error) {
	page := Page[T]{Items: []T{}}
	last, err := p.after()
	if err != nil {
		return page, err
	}
	for key, record := range records {
		if key <= last {
			continue
		}
		switch item, err := show(key, record); {
		case err != nil:
			return page, err
		case item == nil:
		case len(page.Items) == p.Limit:
			page.Next = base64.RawURLEncoding.EncodeToString([]byte(last))
			return page, nil
		default:
			page.Items, last = append(page.Items, *item), key
		}
	}
	return page, nil
}

func sorted[T any](items map[string]T) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		for _, key := range slices.Sorted(maps.Keys(items)) {
			if !yield(key, items[key]) {
				return
			}
		}
	}
}

// PageAt is the input of a list that belongs to one record.
type PageAt struct {
	Ref
	Paging
}

// pageOfMap is pageOf for items that are all to be shown, unless reading them failed.
func pageOfMap[T any](p Paging, items map[string]T, err error) (Page[T], error) {
	if err != nil {
		return Page[T]{}, err
	}
	return pageOf(p, sorted(items), func(_ string, item T) (*T, error) { return &item, nil })
}
