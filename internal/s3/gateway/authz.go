package gateway

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/backend"
)

// headerActions lists the headers that need a right of their own. An ACL needs none, since only those pass that grant nothing.
var headerActions = []struct {
	header  string
	actions []policy.Action
}{
	{headerTagging, s3Actions("PutObjectTagging")},
	{headerLockMode, s3Actions("PutObjectRetention")},
	{headerRetainUntil, s3Actions("PutObjectRetention")},
	{headerLegalHold, s3Actions("PutObjectLegalHold")},
	{headerBypass, s3Actions("BypassGovernanceRetention")},
	{headerLockEnabled, s3Actions("PutBucketObjectLockConfiguration", "PutBucketVersioning")},
	{headerOwnership, s3Actions("PutBucketOwnershipControls")},
}

var errNotAllowed = errors.New("not allowed")

// authorize asks for every right that the call needs.
func (c *call) authorize() error {
	if err := c.askAll(c.target, c.precondition, func(r policy.Request) error { return c.caller.Authorize(r) }); err != nil {
		return err
	}
	return c.keepFromFolder()
}

// keepFromFolder is twinOf the other way round: such a store takes "a" for "a/" if only that exists. Many
// a policy names "a" alone, so the call is not refused; but it goes on only if its own object is there.
func (c *call) keepFromFolder() error {
	// An upload's object need not exist, and a call on an ACL looks at it anyway.
	if !c.mayMeetTwin() || slices.Contains([]string{"uploads", "uploadId", "acl"}, c.op.Selectors[0]) || strings.HasSuffix(c.key, "/") || c.Store == nil {
		return nil
	}
	folder := c.target
	folder.key += "/"
	quietly := func(r policy.Request) error {
		if c.caller.Decide(r).Effect != policy.Allow {
			return errNotAllowed
		}
		return nil
	}
	if c.askAll(folder, c.precondition, quietly) == nil {
		return nil
	}
	_, err := c.Store.Headers(c.r.Context(), c.target.request(http.MethodHead, "", c.headersIn(commonHeaders)))
	switch backend.StatusOf(err) {
	case 0:
		return err
	case http.StatusNotFound:
		return c.errAbsent(c.target)
	}
	return nil // it has a key of the client's, say, and the call's own answer will tell
}

// askAll puts to ask each question that doing the call to t, on the precondition p, raises, until one fails.
func (c *call) askAll(t target, p precondition, ask func(policy.Request) error) error {
	askEach := func(t target, actions []policy.Action) error {
		for _, action := range actions {
			err := ask(c.question(action, t, p))
			if twin, ok := c.twinOf(t); ok && err == nil {
				err = ask(c.question(action, twin, p))
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	if c.op.Copies() {
		c.event.CopySource = policy.ARNPrefix + c.source.resource()
	}
	if err := askEach(t, c.op.on(t)); err != nil {
		return err
	}
	for _, rule := range headerActions {
		if c.header[rule.header] == nil {
			continue
		}
		if err := askEach(t, rule.actions); err != nil {
			return err
		}
	}
	if p.inspects() {
		// The outcome tells of the object's content.
		if err := askEach(t, toRead.on(t)); err != nil {
			return err
		}
	}
	if c.op.Copies() {
		return askEach(c.source, toRead.on(c.source))
	}
	return nil
}

// twinOf returns "a" for "a/" in a call on a sub-resource, where a store on a file system may take the one for the other.
func (c *call) twinOf(t target) (twin target, ok bool) {
	t.key, ok = strings.CutSuffix(t.key, "/")
	return t, ok && c.mayMeetTwin()
}

func (c *call) mayMeetTwin() bool {
	return c.op.Scope == OnObject && len(c.op.Selectors) > 0 && !c.Profile.OpaqueKeys
}

func (c *call) question(action policy.Action, t target, p precondition) policy.Request {
	return policy.Request{Action: action, Resource: t.resource(), Context: conditionKeys{c, t.versionID, p}}
}

// may answers a question that the call does not depend on, and leaves no record.
func (c *call) may(action policy.Action, t target) bool {
	return c.caller.Decide(c.question(action, t, precondition{})).Effect == policy.Allow
}
