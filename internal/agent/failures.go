package agent

import (
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// After a burst, one failure a second is logged. The rest are counted, and reported after omittedDelay.
	failureBurst = 20
	omittedDelay = 10 * time.Second
)

// A failure is a request that was denied or that failed. Many SDKs show only its status.
type failure struct {
	status                  int
	code, reason, requestID string
}

// isFailure leaves out the statuses by which S3 responds to an ordinary question, such as whether a key exists.
func isFailure(status int) bool {
	switch status {
	case http.StatusNotFound, http.StatusPreconditionFailed, http.StatusRequestedRangeNotSatisfiable:
		return false
	}
	return status >= http.StatusBadRequest
}

// A failureLog logs failures at a bounded rate. It is safe for concurrent use.
type failureLog struct {
	log     *slog.Logger
	limiter *rate.Limiter
	omitted atomic.Int64
}

func newFailureLog(log *slog.Logger) *failureLog {
	return &failureLog{log: log, limiter: rate.NewLimiter(1, failureBurst)}
}

// record leaves out the query, which may hold a signature.
func (l *failureLog) record(r *http.Request, f failure) {
	if l.limiter.Allow() {
		l.log.Warn("a request failed", "method", fmt.Sprintf("%.16s", r.Method), "path", fmt.Sprintf("%.1100s", r.URL.Path),
			"status", f.status, "code", f.code, "reason", f.reason, "requestId", f.requestID)
	} else if l.omitted.Add(1) == 1 {
		time.AfterFunc(omittedDelay, func() { l.log.Warn("more requests failed than are logged", "omitted", l.omitted.Swap(0)) })
	}
}
