package rig

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/certsts/certsts/test/expect"
)

// A Response is a response, read whole.
type Response struct {
	Status int
	Header http.Header
	Body   string
	// Code and Message are those of an error of any of the three APIs.
	Code, Message string
	// Err is set if no whole response came.
	Err error
}

// Send sends a request. An error that holds a secret fails the run.
func Send(t T, client *http.Client, request *http.Request) Response {
	t.Helper()
	response, err := client.Do(request)
	if err != nil {
		return Response{Err: err}
	}
	return Read(t, response)
}

// Get fetches a URL.
func Get(t T, client *http.Client, url string) Response {
	t.Helper()
	request, err := http.NewRequest(http.MethodGet, url, nil)
	expect.NoError(t, err)
	return Send(t, client, request)
}

// Read reads a response.
func Read(t T, response *http.Response) Response {
	t.Helper()
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	a := Response{Status: response.StatusCode, Header: response.Header, Body: string(body), Err: err}
	if a.Status >= http.StatusBadRequest {
		CheckNoSecrets(t, "an error", a.Body)
		var fields struct {
			Code, Message string
			Error         struct{ Code, Message string }
		}
		if xml.Unmarshal(body, &fields) == nil || json.Unmarshal(body, &fields) == nil {
			a.Code, a.Message = cmp.Or(fields.Code, fields.Error.Code), cmp.Or(fields.Message, fields.Error.Message)
		}
	}
	return a
}

// RequestID returns the id under which the request is audited.
func (a Response) RequestID() string { return a.Header.Get("X-Amz-Request-Id") }

// Is returns nil if the response has the status and the code, and its message says all the words.
func (a Response) Is(status int, code string, says ...string) error {
	if a.Err != nil {
		return fmt.Errorf("got no whole response, want %d %s: %w", status, code, a.Err)
	}
	if a.Status != status || a.Code != code {
		return fmt.Errorf("got %d %s, want %d %s: %.500s", a.Status, a.Code, status, code, a.Body)
	}
	for _, words := range says {
		if !strings.Contains(a.Message, words) {
			return fmt.Errorf("the message does not say %q: %s", words, a.Message)
		}
	}
	return nil
}

// Want is Is, but ends the run.
func (a Response) Want(t T, status int, code string, says ...string) Response {
	t.Helper()
	expect.NoError(t, a.Is(status, code, says...))
	return a
}

// OK ends the run unless the status is 200.
func (a Response) OK(t T) Response {
	t.Helper()
	return a.Want(t, http.StatusOK, "")
}
