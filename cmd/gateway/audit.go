package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/config"
	"sluice/internal/store"
)

type auditCommands struct {
	Tail     tailCommand     `cmd:"" help:"Show the last events, and each new one."`
	Search   searchCommand   `cmd:"" help:"Find events by user, table, column, outcome or time."`
	Verify   verifyCommand   `cmd:"" help:"Check that no event was changed, moved or removed."`
	Replay   replayCommand   `cmd:"" help:"Decide recorded statements again under another policy, without running them."`
	Ship     shipCommand     `cmd:"" help:"Send Loki what it lacks of a journal that no gateway has open."`
	Revision revisionCommand `cmd:"" help:"Print the policy that a revision stands for."`
}

// eventFlags pick events, and say where to look for them.
type eventFlags struct {
	User    string `placeholder:"NAME" help:"Of this person or service, or of those whom that service acts as."`
	Table   string `placeholder:"NAME" help:"About this [[catalog.]schema.]table; * matches within a part."`
	Column  string `placeholder:"NAME" help:"About this [[[catalog.]schema.]table.]column."`
	Use     string `placeholder:"USE" help:"What became of --column: seen, clear, masked, filtered or written."`
	Outcome string `placeholder:"OUTCOME" help:"Decisions that were allowed, or denied."`
	Purpose string `placeholder:"NAME" help:"Of sessions with this purpose."`
	Request string `placeholder:"ID" help:"Of this request or query."`
	Text    string `placeholder:"TEXT" help:"With this text in the statement or the reason."`
	Since   string `placeholder:"TIME" help:"From this time (2027-03-01, 2027-03-01T14:30, in UTC) or age (90m, 24h, 7d)."`
	Until   string `placeholder:"TIME" help:"Before this time or age."`

	Journal []string `xor:"source" sep:"none" placeholder:"DIR" help:"Read the journal in this folder; may be repeated."`
	Loki    bool     `xor:"source" help:"Read Loki, even where the gateway's own journal would do."`
}

func (f *eventFlags) query(kinds []string) (q search.Query, err error) {
	q = search.Query{
		Kinds: kinds, User: f.User, Table: f.Table, Column: f.Column, Use: search.Use(f.Use),
		Outcome: search.Outcome(f.Outcome), Purpose: f.Purpose, RequestID: f.Request, Text: f.Text,
	}
	now := time.Now()
	if q.Since, err = search.ParseTime(f.Since, now); err == nil {
		q.Until, err = search.ParseTime(f.Until, now)
	}
	return q, err
}

func (f *eventFlags) search(ctx context.Context, cfg *config.Config, kinds ...string) (matches *search.Search, err error) {
	q, err := f.query(kinds)
	if err != nil {
		return nil, err
	}
	replicas, unlisted := replicasOf(ctx, cfg)
	switch {
	case f.Journal != nil:
		matches, err = search.New(search.Journals(f.Journal), q, replicas)
	case f.Loki:
		matches, err = searchLoki(cfg, q, replicas)
	default:
		matches, err = search.Widest(cfg, q, replicas)
	}
	if err == nil && unlisted != nil {
		matches.AddGap(fmt.Sprintf("it is not known whether there are other replicas: %v", unlisted))
	}
	return matches, err
}

var errNoLoki = errors.New("the configuration has no audit.loki")

func searchLoki(cfg *config.Config, q search.Query, replicas []audit.Status) (*search.Search, error) {
	if cfg.Audit.Loki == nil {
		return nil, errNoLoki
	}
	source, err := search.Loki(*cfg.Audit.Loki)
	if err != nil {
		return nil, err
	}
	return search.New(source, q, replicas)
}

func replicasOf(ctx context.Context, cfg *config.Config) (replicas []audit.Status, err error) {
	err = inStore(ctx, cfg, func(records *store.Store) (err error) {
		replicas, err = records.Journals(ctx)
		return err
	})
	return replicas, unlessNoStore(err)
}

// warnOfGaps writes to standard error, so that the output stays JSON or CSV.
func warnOfGaps(gaps []string) {
	for _, gap := range gaps {
		fmt.Fprintln(os.Stderr, "This is partial:", audit.Printable(gap)+".")
	}
}

type formatFlag struct {
	Format string `default:"text" enum:"text,json,csv" help:"The form of the output: text, json or csv."`
}

func (f formatFlag) eventWriter() search.Writer {
	switch f.Format {
	case "json":
		return search.NewJSONWriter(os.Stdout)
	case "csv":
		return search.NewCSVWriter(os.Stdout)
	}
	return search.NewTextWriter(os.Stdout)
}

type searchCommand struct {
	configFlag
	eventFlags
	formatFlag
	Event   []string `placeholder:"KIND" help:"Only events of these kinds, such as policy_decision."`
	Last    int      `xor:"rows" placeholder:"N" help:"Only the newest N events, up to 10,000."`
	Summary bool     `xor:"rows" help:"With --column: a row for each subject, use and reason."`
	Strict  bool     `help:"Fail if the result is partial."`
}

func (c *searchCommand) Run(ctx context.Context, cfg *config.Config) error {
	matches, err := c.search(ctx, cfg, c.Event...)
	if err != nil {
		return err
	}
	list := c.listEvents
	if c.Summary {
		list = c.listReaders
	}
	rows, err := list(ctx, matches)
	if err != nil {
		return err
	}
	if rows == 0 {
		fmt.Fprintln(os.Stderr, "No event matches.")
	}
	gaps := matches.Gaps()
	if warnOfGaps(gaps); c.Strict && len(gaps) > 0 {
		return errors.New("the result is partial, which --strict does not allow")
	}
	return nil
}

func (c *searchCommand) listEvents(ctx context.Context, matches *search.Search) (rows int, err error) {
	events := matches.All(ctx)
	if c.Last != 0 {
		events = matches.Last(ctx, c.Last)
	}
	out := c.eventWriter()
	for found, err := range events {
		if err == nil {
			err = out.Write(found)
		}
		if err != nil {
			return rows, errors.Join(err, out.Flush())
		}
		rows++
	}
	return rows, out.Flush()
}

func (c *searchCommand) listReaders(ctx context.Context, matches *search.Search) (rows int, err error) {
	readers, err := matches.Readers(ctx)
	if err != nil {
		return 0, err
	}
	list := listing{header: []string{"subject", "through", "column", "use", "statements", "first", "last", "granted by", "masked by", "override", "copy", "why"}}
	for _, r := range readers {
		list.add(r.SubjectID, joined(append(nonEmpty(r.ActorID), r.Via...)), r.Column, string(r.Use), fmt.Sprint(r.Statements),
			r.First.Format(time.RFC3339), r.Last.Format(time.RFC3339), joined(r.GrantedBy), joined(r.Masks), joined(r.Overrides), joined(r.Copies), r.Why)
	}
	return len(readers), c.print(readers, list)
}

type tailCommand struct {
	configFlag
	eventFlags
	formatFlag
	Event []string `placeholder:"KIND" help:"Only events of these kinds, such as policy_decision."`
	Last  *uint16  `short:"n" placeholder:"N" help:"Begin with this many events, up to 10,000 (default: 10, or all since --since)."`
}

func (c *tailCommand) Run(ctx context.Context, cfg *config.Config) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	matches, err := c.search(ctx, cfg, c.Event...)
	if err != nil {
		return err
	}
	last, gaps := 10, matches.GapsFromNow()
	if c.Last != nil {
		last = int(*c.Last)
	} else if c.Since != "" {
		last, gaps = search.FromStart, matches.Gaps()
	}
	warnOfGaps(gaps)
	out, trouble := c.eventWriter(), error(nil)
	for found, err := range matches.Follow(ctx, last) {
		if err != nil {
			if trouble == nil {
				complain(err)
			}
			trouble = err
			continue
		}
		trouble = nil
		if err := errors.Join(out.Write(found), out.Flush()); err != nil {
			return err
		}
	}
	if ctx.Err() == nil {
		return errors.New("the events cannot be followed")
	}
	return nil
}
