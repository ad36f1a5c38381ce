package audit

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/certsts/certsts/internal/server/limits"
	"github.com/certsts/certsts/test/expect"
)

// A sink takes nothing until open is closed.
type sink struct {
	open chan struct{}
	mu   sync.Mutex
	text bytes.Buffer
}

func (s *sink) Write(p []byte) (int, error) {
	<-s.open
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *sink) events(t *testing.T, l *Log) (events []Event) {
	t.Helper()
	expect.NoError(t, l.Flush(t.Context()))
	s.mu.Lock()
	defer s.mu.Unlock()
	for line := range bytes.Lines(s.text.Bytes()) {
		var event Event
		expect.NoError(t, json.Unmarshal(line, &event))
		events = append(events, event)
	}
	return events
}

func start(t *testing.T, options Options) (*Log, *sink) {
	s := &sink{open: make(chan struct{})}
	return Start(t.Context(), s, options, slog.New(slog.DiscardHandler)), s
}

func TestStartedRecord(t *testing.T) {
	for name, c := range map[string]struct {
		lasts      time.Duration
		authorized bool
		options    Options
		want       []Stage
	}{
		"a quick request has none":            {lasts: 999 * time.Millisecond, authorized: true, want: []Stage{""}},
		"a long one has it first":             {lasts: time.Minute, authorized: true, want: []Stage{Started, ""}},
		"one that is not authorized has none": {lasts: time.Minute, want: []Stage{""}},
		"it is omitted with the final record": {lasts: time.Minute, authorized: true, options: Options{OmitAllowedS3: true}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l, s := start(t, c.options)
				close(s.open)
				event := NewEvent(S3, time.Now())
				l.Track(event, &limits.Account{})
				if c.authorized {
					event.Result = Allowed
					event.Authorized()
				}
				time.Sleep(c.lasts)
				event.Conclude(nil)
				l.Record(event)
				time.Sleep(time.Hour)
				var stages []Stage
				for _, written := range s.events(t, l) {
					stages = append(stages, written.Stage)
				}
				expect.Equal(t, "the stages", stages, c.want)
			})
		})
	}
}

func TestRecordsAreChargedUntilTheSinkHasThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, s := start(t, Options{})
		queue := limits.NewPool(100)
		account := func(policy string) *limits.Account {
			ticket := &limits.Ticket{Context: t.Context(), Pools: &limits.Pools{AuditQueue: queue, Requests: limits.NewPool(8)}}
			expect.NoError(t, limits.Claim(ticket, limits.Caller(policy, ""), limits.Quota{}))
			return &ticket.Account
		}
		noisy, count := account("noisy"), 0
		for ; noisy.HasRoom(); count++ {
			event := NewEvent(S3, time.Now())
			l.Track(event, noisy)
			l.Record(event)
		}
		expect.Equal(t, "the records that one caller may queue", count, 76)
		expect.Equal(t, "whether another caller has room", account("quiet").HasRoom(), true)
		close(s.open)
		expect.Equal(t, "the records that are written", len(s.events(t, l)), count)
		expect.Equal(t, "whether the first caller has room again", noisy.HasRoom(), true)
	})
}

func TestOpenFileEndsATornLine(t *testing.T) {
	for before, want := range map[string]string{"": "new\n", "old\n": "old\nnew\n", "old\nto": "old\nto\nnew\n"} {
		path := filepath.Join(t.TempDir(), "audit.log")
		expect.NoError(t, os.WriteFile(path, []byte(before), 0o600))
		file, err := OpenFile(path)
		expect.NoError(t, err)
		_, err = io.WriteString(file, "new\n")
		expect.NoError(t, err)
		got, err := os.ReadFile(path)
		expect.NoError(t, err)
		expect.Equal(t, "the file", string(got), want)
	}
}
