// Package expect holds the few assertions that all tests share.
package expect

import (
	"fmt"
	"reflect"
	"strings"
)

// T is the part of testing.T that assertions use.
type T interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// NoError ends the run on an error.
func NoError(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// Equal fails the run unless two values are deeply equal.
func Equal[V any](t T, what string, got, want V) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %.600s, want %.600s", what, show(got), show(want))
	}
}

func show[V any](value V) string {
	if content, ok := any(value).([]byte); ok {
		return fmt.Sprintf("%d bytes that start %.40q", len(content), content)
	}
	return fmt.Sprintf("%#v", value)
}

// Contains fails the run unless text has all the parts.
func Contains(t T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err := Says(text, part); err != nil {
			t.Errorf("%v", err)
		}
	}
}

// Lacks fails the run if text has any of the parts.
func Lacks(t T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("there is %q in: %.3000s", part, text)
		}
	}
}

// Fails ends the run unless there is an error, and fails it unless that says all the parts.
func Fails(t T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one that says %q", parts)
		return
	}
	Contains(t, err.Error(), parts...)
}

// Says returns an error unless text has the part, for a caller that waits until it does.
func Says(text, part string) error {
	if !strings.Contains(text, part) {
		return fmt.Errorf("there is no %q in: %.3000s", part, text)
	}
	return nil
}
