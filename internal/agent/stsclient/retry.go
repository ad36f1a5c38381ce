package stsclient

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// These keep all tries within the minute that SDKs give a credential_process.
const (
	maxTries                 = 6
	firstPause, longestPause = 500 * time.Millisecond, 6 * time.Second
)

// retrySlowDown repeats a request that the server has refused, without any effect, because it is busy.
func retrySlowDown(ctx context.Context, send func() (reply, error)) (reply, error) {
	for try, backoff := 1, firstPause; ; try, backoff = try+1, 2*backoff {
		response, err := send()
		if err != nil || try == maxTries || !response.isSlowDown() {
			return response, err
		}
		seconds, _ := strconv.ParseUint(response.header.Get("Retry-After"), 10, 16) // without a number, the backoff counts
		pause := min(max(backoff, time.Duration(seconds)*time.Second), longestPause)
		// The jitter parts clients that were refused together.
		select {
		case <-time.After(pause + rand.N(pause/2)):
		case <-ctx.Done():
			return response, nil
		}
	}
}

// isSlowDown finds the code in the STS's XML and in the admin API's JSON alike.
func (r reply) isSlowDown() bool {
	return r.status == http.StatusTooManyRequests || r.status == apierr.SlowDown.Status && bytes.Contains(r.body, []byte(apierr.SlowDown.Code))
}
