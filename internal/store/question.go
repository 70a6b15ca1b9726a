package store

import (
	"context"
	"encoding/json"
	"slices"
	"sync"
	"time"

	"sluice/internal/periodic"
)

// Replicas have no connections to each other, so one asks the others through
// tickets for what only they have in memory.
const (
	questionTickets = "question/"
	answerTickets   = "answer/"
	answerTimeout   = 3 * time.Second
	answerPoll      = 40 * time.Millisecond
)

type question struct {
	To   []string `json:"to"`
	Body []byte   `json:"body"`
}

// Ask puts a question to some replicas, and returns by name the answers that have come in time.
func (s *Store) Ask(ctx context.Context, replicas []string, body []byte) (answers map[string][]byte, err error) {
	if len(replicas) == 0 {
		return nil, nil
	}
	id := NewID()
	text, _ := json.Marshal(question{replicas, body}) // texts and bytes always have a JSON form
	if err := s.PutTicket(ctx, questionTickets+id, text, answerTimeout); err != nil {
		return nil, err
	}
	defer func() { _ = s.DropTickets(context.WithoutCancel(ctx), answerTickets+id) }() // or else they expire
	for end := time.Now().Add(answerTimeout); err == nil && len(answers) < len(replicas) && time.Now().Before(end); {
		periodic.Sleep(ctx, answerPoll)
		answers, err = s.Tickets(ctx, answerTickets+id+"/")
	}
	return answers, err
}

// Answer answers each question that is put to the replica self, until ctx ends.
func (s *Store) Answer(ctx context.Context, self string, answer func(ctx context.Context, body []byte) []byte) {
	var answering sync.WaitGroup
	defer answering.Wait()
	var seen map[string][]byte
	periodic.Every(ctx, pollInterval, func(ctx context.Context) {
		open, err := s.Tickets(ctx, questionTickets)
		if err != nil {
			return // Watch reports an outage
		}
		for id, text := range open {
			var q question
			if seen[id] == nil && json.Unmarshal(text, &q) == nil && slices.Contains(q.To, self) {
				answering.Go(func() { _ = s.PutTicket(ctx, answerTickets+id+"/"+self, answer(ctx, q.Body), answerTimeout) }) // the asker sees what it lacks
			}
		}
		seen = open
	})
}
