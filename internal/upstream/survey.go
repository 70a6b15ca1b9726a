package upstream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// The bounds on one Survey.
const (
	maxSurveyListings = 200
	maxListedColumns  = 100_000 // of one schema
	// surveyPatience is for one statement, and for all those that fail in one catalog.
	surveyPatience = 30 * time.Second
)

// Survey is one look at what Trino holds, to compare the policy with. It runs
// one statement at a time and none twice, and is not for concurrent use.
type Survey struct {
	client   *Client
	patience time.Duration
	pace     *rate.Limiter
	answers  map[string]surveyAnswer         // by statement
	tables   map[schema.Name][]*schema.Table // by schema
	listings int
	lost     map[string]time.Duration // by catalog, in statements that failed
	down     error                    // set once Trino itself is out of reach
}

type surveyAnswer struct {
	rows [][]string
	err  error
}

// NewSurvey returns one that has asked nothing yet.
func NewSurvey(client *Client) *Survey {
	return &Survey{
		client: client, patience: surveyPatience, pace: rate.NewLimiter(rate.Inf, 0),
		answers: map[string]surveyAnswer{}, tables: map[schema.Name][]*schema.Table{}, lost: map[string]time.Duration{},
	}
}

// InBackground keeps the survey of a large estate from taking Trino's time and the gateway's from callers.
func (s *Survey) InBackground() *Survey {
	const perSecond, atOnce = 20, 200
	s.pace = rate.NewLimiter(perSecond, atOnce)
	return s
}

// Pace waits until the survey may send another statement.
func (s *Survey) Pace(ctx context.Context) error {
	if s.pace.Wait(ctx) != nil {
		return errOutOfTime
	}
	return nil
}

var errOutOfTime = errors.New("the time for the comparison ran out")

func (s *Survey) rows(ctx context.Context, catalog, statement string) ([][]string, error) {
	answer, known := s.answers[statement]
	switch {
	case ctx.Err() != nil:
		return nil, errOutOfTime
	case known:
		return answer.rows, answer.err
	case s.down != nil:
		return nil, s.down
	case s.lost[catalog] >= s.patience:
		return nil, fmt.Errorf("catalog %s does not answer", catalog)
	case s.Pace(ctx) != nil:
		return nil, errOutOfTime
	}
	start := time.Now()
	ctx, cancel := context.WithDeadline(ctx, start.Add(s.patience))
	defer cancel()
	result, err := s.client.Rows(ctx, Session{}, statement)
	switch {
	case err == nil, failure.IsMissing(err), failure.Is(err, failure.ColumnNotFound):
	case ctx.Err() == nil && errors.Is(err, ErrUnavailable):
		s.down = err
	default:
		s.lost[catalog] += time.Since(start)
	}
	answer = surveyAnswer{result.Texts(), err}
	s.answers[statement] = answer
	return answer.rows, err
}

// list is rows for what a pattern needs, of which an estate may have any amount.
func (s *Survey) list(ctx context.Context, catalog, statement string) ([][]string, error) {
	if _, known := s.answers[statement]; !known {
		if s.listings >= maxSurveyListings {
			return nil, fmt.Errorf("patterns are compared with no more than %d listings", maxSurveyListings)
		}
		s.listings++
	}
	rows, err := s.rows(ctx, catalog, statement)
	if failure.IsMissing(err) {
		return nil, nil
	}
	return rows, err
}

// Names lists the schemas of a catalog or, given "", the catalogs.
func (s *Survey) Names(ctx context.Context, catalog string) (names []string, err error) {
	statement := "SHOW CATALOGS"
	if catalog != "" {
		statement = "SHOW SCHEMAS FROM " + schema.QuoteName(catalog)
	}
	rows, err := s.list(ctx, catalog, statement)
	for _, row := range rows {
		names = append(names, row[0])
	}
	return names, err
}

// Tables lists the tables and views of a schema, with their columns.
func (s *Survey) Tables(ctx context.Context, in schema.Name) (tables []*schema.Table, err error) {
	if known := s.tables[in]; known != nil && ctx.Err() == nil {
		return known, nil
	}
	rows, err := s.list(ctx, in.Catalog, fmt.Sprintf(
		"SELECT table_name, column_name, data_type FROM %s.information_schema.columns WHERE table_schema = %s ORDER BY 1, ordinal_position LIMIT %d",
		schema.QuoteName(in.Catalog), schema.QuoteText(in.Schema), maxListedColumns+1))
	if len(rows) > maxListedColumns {
		return nil, fmt.Errorf("%s has more than %d columns", in, maxListedColumns)
	}
	for _, row := range rows {
		name := schema.Name{Catalog: in.Catalog, Schema: in.Schema, Object: row[0]}
		if len(tables) == 0 || tables[len(tables)-1].Name != name {
			tables = append(tables, &schema.Table{Name: name})
		}
		last := tables[len(tables)-1]
		last.Columns = append(last.Columns, schema.Column{Name: syntax.Fold(row[1]), Type: row[2]})
	}
	s.tables[in] = tables
	return tables, err
}

// Table returns a table or view with its columns, or nil if there is none.
func (s *Survey) Table(ctx context.Context, name schema.Name) (*schema.Table, error) {
	rows, err := s.rows(ctx, name.Catalog, showColumns(name))
	if failure.IsMissing(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return &schema.Table{Name: name, Columns: columnsOf(rows)}, nil
}

// HasHidden reports whether a table has a column that it does not list, such as "$path".
func (s *Survey) HasHidden(ctx context.Context, table schema.Name, column string) (bool, error) {
	_, err := s.rows(ctx, table.Catalog, selectNothing(schema.QuoteName(column), table))
	if failure.Is(err, failure.ColumnNotFound) {
		return false, nil
	}
	return err == nil, err
}

// ValuesWithout returns the size of a sample of a column's values if none of them meets a condition, and otherwise 0.
func (s *Survey) ValuesWithout(ctx context.Context, table schema.Name, column, condition string) (int, error) {
	rows, err := s.rows(ctx, table.Catalog, selectSample(table, column, condition))
	return sampleOf(rows).without(), err
}
