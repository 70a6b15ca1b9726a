package plan

import (
	"slices"

	"sluice/internal/policy"
	"sluice/internal/schema"
)

// visible reports which of the catalogs, schemas, tables or columns a listing
// may show. The names all have the same number of parts.
func (ac *access) visible(names [][]string) ([]bool, error) {
	kept := slices.Repeat([]bool{true}, len(names))
	if len(names) == 0 {
		return kept, nil
	}
	width := len(names[0])
	err := ac.narrow(names, kept, 1, policy.FilterCatalogs)
	if err == nil && width == schemaWidth {
		err = ac.narrow(names, kept, schemaWidth, policy.FilterSchemas)
	}
	if err == nil && width >= tableWidth {
		err = ac.narrow(names, kept, tableWidth, policy.FilterTables)
	}
	if err == nil && width > tableWidth {
		err = ac.narrowColumns(names, kept)
	}
	return kept, err
}

// wholeOrPart sorts the visible ones of some catalogs or schemas by whether
// a listing of names with so many parts shows everything in them.
func (ac *access) wholeOrPart(names [][]string, width int) (whole, part [][]string, err error) {
	slices.SortFunc(names, slices.Compare) // so that the same listing gives the same SQL
	kept, err := ac.visible(names)
	if names = keptOf(names, kept); err != nil || !ac.ask.KnowsWhole() {
		return nil, names, err
	}
	items, denies := resourcesOf(names), make([]bool, len(names))
	isWhole, err := ac.ask.Whole(ac.ctx, items)
	if err == nil && width > tableWidth {
		denies, err = ac.ask.MayDenyColumns(ac.ctx, items)
	}
	if err != nil {
		return nil, nil, err
	}
	for i, name := range names {
		if isWhole[i] && !denies[i] {
			whole = append(whole, name)
		} else {
			part = append(part, name)
		}
	}
	return whole, part, nil
}

// seesAll reports whether no listing hides any object from the caller. The
// catalog system is whole only to an unrestricted role whose token lets it describe.
func (ac *access) seesAll() (bool, error) {
	if unrestricted, err := ac.ask.Unrestricted(ac.ctx); !unrestricted {
		return false, err
	}
	whole, _, err := ac.wholeOrPart([][]string{{"system"}}, tableWidth)
	return whole != nil, err
}

func resourcesOf(names [][]string) []policy.Resource {
	items := make([]policy.Resource, len(names))
	for i, name := range names {
		items[i] = named(nameOf(prefixOf(name, len(name))))
	}
	return items
}

func nameOf(p prefix) schema.Name { return schema.Name{Catalog: p[0], Schema: p[1], Object: p[2]} }

// groups returns the places of the kept names by their first parts, and those parts in order.
func groups(names [][]string, kept []bool, width int) (places map[prefix][]int, order []prefix) {
	places = map[prefix][]int{}
	for i, name := range names {
		if key := prefixOf(name, width); kept[i] {
			if places[key] == nil {
				order = append(order, key)
			}
			places[key] = append(places[key], i)
		}
	}
	slices.SortFunc(order, func(a, b prefix) int { return slices.Compare(a[:], b[:]) }) // for the cache of decisions
	return places, order
}

// narrow asks one question about the first parts of the names that are still kept.
func (ac *access) narrow(names [][]string, kept []bool, width int, op policy.Operation) error {
	places, order := groups(names, kept, width)
	items := make([]policy.Resource, len(order))
	for i, key := range order {
		items[i] = named(nameOf(key))
	}
	answers, err := ac.ask.Filter(ac.ctx, op, items)
	for i, shown := range answers {
		for _, place := range places[order[i]] {
			kept[place] = shown
		}
	}
	return err
}

func (ac *access) narrowColumns(names [][]string, kept []bool) error {
	places, order := groups(names, kept, tableWidth)
	for _, key := range order {
		columns := make([]string, len(places[key]))
		for i, place := range places[key] {
			columns[i] = names[place][tableWidth]
		}
		answers, err := ac.ask.FilterColumns(ac.ctx, nameOf(key), columns)
		if err != nil {
			return err
		}
		for i, place := range places[key] {
			kept[place] = answers[i]
		}
	}
	return nil
}

// visibleOwners reports which users' queries the caller may see.
func (ac *access) visibleOwners(owners [][]string) ([]bool, error) {
	items := make([]policy.Resource, len(owners))
	for i, owner := range owners {
		items[i] = user(owner[0])
	}
	kept, err := ac.ask.Filter(ac.ctx, policy.FilterViewQueryOwnedBy, items)
	for i := range kept {
		kept[i] = kept[i] || isSelf(ac.caller, owners[i][0])
	}
	return kept, err
}
