package provision

import "context"

// Step is work that does no harm if it is done again.
type Step struct {
	Name   string // what kind of thing it is about
	Object string // which one
	Run    func(context.Context) (Outcome, error)
}

// Outcome is what a step that succeeded has to say.
type Outcome struct {
	Changed     bool
	Note        string
	Credentials *Credentials
}

// Status says how a step ended.
type Status string

// The ways in which a step ends.
const (
	Done      Status = "done"
	Unchanged Status = "unchanged"
	Failed    Status = "failed"
	NotRun    Status = "not_run"
)

// Result is a line of a report. It holds no secret, so it may be recorded.
type Result struct {
	Step   string `json:"step"`
	Object string `json:"object"`
	Status Status `json:"status" enum:"done,unchanged,failed,not_run"`
	Detail string `json:"detail,omitempty"`
}

// Report says what a run did.
type Report struct {
	Complete bool     `json:"complete"`
	Steps    []Result `json:"steps"`
	// Credentials are for the caller alone. No later run gives them again.
	Credentials *Credentials `json:"credentials,omitempty"`
}

// Run runs steps in order, up to the first that fails.
func Run(ctx context.Context, steps ...Step) Report {
	report := Report{Complete: true, Steps: []Result{}}
	for _, step := range steps {
		result := Result{Step: step.Name, Object: step.Object, Status: NotRun}
		if report.Complete {
			outcome, err := step.Run(ctx)
			switch {
			case err != nil:
				report.Complete, result.Status, result.Detail = false, Failed, err.Error()
			case outcome.Changed:
				result.Status, result.Detail = Done, outcome.Note
			default:
				result.Status, result.Detail = Unchanged, outcome.Note
			}
			if outcome.Credentials != nil {
				report.Credentials = outcome.Credentials
			}
		}
		report.Steps = append(report.Steps, result)
	}
	return report
}
