package asynclog

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/certsts/certsts/test/expect"
)

// A blockedSink takes nothing until unblocked is closed.
type blockedSink struct {
	unblocked chan struct{}
	text      bytes.Buffer
}

func (s *blockedSink) Write(p []byte) (int, error) {
	<-s.unblocked
	return s.text.Write(p)
}

func TestBlockedSinkDelaysNoWriteAndLossIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sink := &blockedSink{unblocked: make(chan struct{})}
		w := New(sink, jsonFormat)
		const lines = 5000
		padding := strings.Repeat("x", 1000)
		for i := range lines {
			fmt.Fprintln(w, "line", i, padding)
		}
		began := time.Now()
		w.Flush()
		expect.Equal(t, "the time that Flush waited", time.Since(began), flushTimeout)

		close(sink.unblocked)
		w.Flush()
		written := int64(strings.Count(sink.text.String(), padding))
		expect.Equal(t, "the lines written or dropped", written+w.Dropped(), lines)
		expect.Contains(t, sink.text.String(), "line 0 ", "log lines were dropped")
	})
}

func TestLinesKeepTheirOrder(t *testing.T) {
	var got, want bytes.Buffer
	w := New(&got, jsonFormat)
	for i := range 1000 {
		fmt.Fprintln(w, i)
		fmt.Fprintln(&want, i)
	}
	w.Flush()
	expect.Equal(t, "the log", got.String(), want.String())
}

func jsonFormat(w io.Writer) slog.Handler { return slog.NewJSONHandler(w, nil) }
