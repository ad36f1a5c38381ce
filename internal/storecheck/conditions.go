package storecheck

import (
	"net/http"

	"github.com/certsts/certsts/internal/upstream"
)

const wrongETag = `"00000000000000000000000000000000"`

var falseConditions = []http.Header{{"If-None-Match": {"*"}}, {"If-Match": {wrongETag}}}

// guards makes a write under each condition, none of which holds, and sees whether the object survives.
// Only the first must be honoured; for the others it is enough that they are not ignored.
func (b *bench) guards(key string, conditions []http.Header, write func(http.Header) error) (Outcome, error) {
	if err := b.put(key, "old", nil); err != nil {
		return Failed, err
	}
	outcome := Honoured
	for i, condition := range conditions {
		err := write(condition)
		if err != nil && upstream.StatusOf(err) == 0 {
			return Failed, err
		}
		if i == 0 && upstream.StatusOf(err) != http.StatusPreconditionFailed {
			outcome = Refused
		}
		if content, err := b.content(key); content != "old" {
			return Ignored, err
		}
	}
	return outcome, nil
}

func conditionalPut(b *bench) (Outcome, error) {
	return b.guards("put", falseConditions, func(h http.Header) error { return b.put("put", "new", h) })
}

func conditionalComplete(b *bench) (Outcome, error) {
	return b.guards("complete", falseConditions, func(h http.Header) error {
		return b.upload(inParts{key: "complete", content: "new", complete: h})
	})
}

func conditionalCopy(b *bench) (Outcome, error) {
	return b.guards("copy", falseConditions, func(h http.Header) error { return b.copy("first", "copy", h) })
}

func conditionalSource(b *bench) (Outcome, error) {
	conditions := []http.Header{
		{"X-Amz-Copy-Source-If-Match": {wrongETag}}, {"X-Amz-Copy-Source-If-Unmodified-Since": {"Mon, 01 Jan 2001 00:00:00 GMT"}},
	}
	outcome, err := b.guards("source", conditions, func(h http.Header) error { return b.copy("first", "source", h) })
	if outcome != Honoured {
		return outcome, err
	}
	return b.guards("source", conditions, func(h http.Header) error { return b.upload(inParts{key: "source", part: b.from("first", h)}) })
}

func conditionalDelete(b *bench) (Outcome, error) {
	return b.guards("delete", []http.Header{{"If-Match": {wrongETag}}, {"X-Amz-If-Match-Size": {"99"}}}, func(h http.Header) error {
		_, err := b.send(b.request(http.MethodDelete, "delete", h))
		return err
	})
}
