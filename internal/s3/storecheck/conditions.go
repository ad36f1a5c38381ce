package storecheck

import (
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/certsts/certsts/internal/s3/backend"
)

const wrongETag = `"00000000000000000000000000000000"`

var falseConditions = []http.Header{{"If-None-Match": {"*"}}, {"If-Match": {wrongETag}}}

// guards makes a write under each condition, none of which holds, and sees whether the object survives.
// Only the first must be honoured; for the others it is enough that they are not ignored.
func (w *workspace) guards(key string, conditions []http.Header, write func(http.Header) error) (Outcome, error) {
	if err := w.put(key, "old", nil); err != nil {
		return Failed, err
	}
	outcome := Honoured
	for i, condition := range conditions {
		err := write(condition)
		if err != nil && backend.StatusOf(err) == 0 {
			return Failed, err
		}
		if i == 0 && backend.StatusOf(err) != http.StatusPreconditionFailed {
			outcome = Refused
		}
		if content, err := w.content(key); content != "old" {
			return Ignored, err
		}
	}
	return outcome, nil
}

func conditionalPut(w *workspace) (Outcome, error) {
	outcome, err := w.guards("put", falseConditions, func(h http.Header) error { return w.put("put", "new", h) })
	if outcome != Honoured || err != nil {
		return outcome, err
	}
	// A store that tests the precondition and then writes, without a lock, lets two writers through.
	var winners [racedKeys]atomic.Int32
	var writers sync.WaitGroup
	var twoWon atomic.Bool
	for i := range 2 * racedKeys {
		writers.Go(func() {
			if w.put("race-"+strconv.Itoa(i/2), "x", falseConditions[0]) == nil && winners[i/2].Add(1) > 1 {
				twoWon.Store(true)
			}
		})
	}
	writers.Wait()
	return honouredIf(!twoWon.Load(), Ignored, nil)
}

const racedKeys = 16

func conditionalComplete(w *workspace) (Outcome, error) {
	return w.guards("complete", falseConditions, func(h http.Header) error {
		return w.upload(inParts{key: "complete", content: "new", complete: h})
	})
}

func conditionalCopy(w *workspace) (Outcome, error) {
	return w.guards("copy", falseConditions, func(h http.Header) error { return w.copy("first", "copy", h) })
}

func conditionalSource(w *workspace) (Outcome, error) {
	conditions := []http.Header{
		{"X-Amz-Copy-Source-If-Match": {wrongETag}}, {"X-Amz-Copy-Source-If-Unmodified-Since": {"Mon, 01 Jan 2001 00:00:00 GMT"}},
	}
	outcome, err := w.guards("source", conditions, func(h http.Header) error { return w.copy("first", "source", h) })
	if outcome != Honoured {
		return outcome, err
	}
	if err := w.put("large", partSource("x"), nil); err != nil {
		return Failed, err
	}
	return w.guards("source", conditions, func(h http.Header) error { return w.upload(inParts{key: "source", part: w.from("large", h)}) })
}

func conditionalDelete(w *workspace) (Outcome, error) {
	return w.guardsDelete(http.Header{"If-Match": {wrongETag}}, http.Header{"X-Amz-If-Match-Size": {"99"}})
}

func (w *workspace) guardsDeleteByETag() bool {
	outcome, _ := w.guardsDelete(http.Header{"If-Match": {wrongETag}}) // a failure is not Honoured
	return outcome == Honoured
}

func (w *workspace) guardsDelete(conditions ...http.Header) (Outcome, error) {
	return w.guards("delete", conditions, func(h http.Header) error {
		_, err := w.send(w.request(http.MethodDelete, "delete", h))
		return err
	})
}
