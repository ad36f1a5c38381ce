package stsclient

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/certsts/certsts/test/expect"
)

func TestOnlySlowDownIsRetried(t *testing.T) {
	slowDown := reply{status: 503, header: http.Header{"Retry-After": {"3600"}}, body: []byte("<Code>SlowDown</Code>")}
	for name, c := range map[string]struct {
		refusal                 reply
		refusals, tries, status int
	}{
		"until it passes":         {slowDown, 2, 3, 200},
		"but not for ever":        {slowDown, 100, maxTries, 503},
		"in the admin API's JSON": {reply{status: 503, body: []byte(`{"Code":"SlowDown"}`)}, 1, 2, 200},
		"as a proxy says it":      {reply{status: 429}, 1, 2, 200},
		"not an STS that is off":  {reply{status: 503, body: []byte("<Code>STSNotInitialized</Code>")}, 1, 1, 503},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				tries, began := 0, time.Now()
				response, err := retrySlowDown(t.Context(), func() (reply, error) {
					tries++
					if tries <= c.refusals {
						return c.refusal, nil
					}
					return reply{status: 200}, nil
				})
				expect.NoError(t, err)
				expect.Equal(t, "the tries and the status", []int{tries, response.status}, []int{c.tries, c.status})
				expect.Equal(t, "whether it took under a minute", time.Since(began) < time.Minute, true)
			})
		})
	}
}
