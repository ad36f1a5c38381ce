package audit

import (
	"sync"
	"time"

	"github.com/certsts/certsts/internal/server/limits"
)

// A Stage marks a record that is written before its request ends.
type Stage string

// Started marks the record of a request that is still in progress.
const Started Stage = "started"

// startedAfter is how long a request runs before it gets a Started record. Without one, a long
// transfer would leave no trace if the process were killed.
const startedAfter = time.Second

// A startRecord is a Started record that waits for its time.
type startRecord struct {
	timer *time.Timer
	// mu guards pending, and orders the Started record before the final one.
	mu sync.Mutex
	// pending is nil once the record has been queued, or the request has ended.
	pending *queued
}

// Track ties the event of an HTTP request to the log, and to the account that its records are charged to.
func (l *Log) Track(event *Event, account *limits.Account) { event.log, event.account = l, account }

// Authorized notes that the request may now take effect. If it is still running a second after it
// arrived, the event is recorded as it stands now, with the stage Started.
func (e *Event) Authorized() {
	l := e.log
	if l == nil || l.sink == nil || l.omits(e) {
		return
	}
	record := newQueued(e)
	record.Stage = Started
	if e.start != nil {
		e.start.update(record)
		return
	}
	start := &startRecord{pending: record}
	start.timer = time.AfterFunc(startedAfter-time.Since(e.Time), func() { start.queue(l) })
	e.start = start
}

func (s *startRecord) update(record *queued) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pending != nil {
		s.pending = record
	}
}

func (s *startRecord) queue(l *Log) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pending != nil {
		l.enqueue(s.pending)
		s.pending = nil
	}
}

func (s *startRecord) cancel() {
	if s != nil {
		s.timer.Stop()
		s.update(nil)
	}
}
