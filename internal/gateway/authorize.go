package gateway

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/policy"
)

// headerActions lists the headers that need a right of their own.
var headerActions = []struct {
	header             string
	onObject, onBucket []policy.Action
}{
	{headerACL, s3Actions("PutObjectAcl"), s3Actions("PutBucketAcl")},
	{headerTagging, s3Actions("PutObjectTagging"), nil},
	{headerLockMode, s3Actions("PutObjectRetention"), nil},
	{headerRetainUntil, s3Actions("PutObjectRetention"), nil},
	{headerLegalHold, s3Actions("PutObjectLegalHold"), nil},
	{headerBypass, s3Actions("BypassGovernanceRetention"), nil},
	{headerLockEnabled, nil, s3Actions("PutBucketObjectLockConfiguration PutBucketVersioning")},
	{headerOwnership, nil, s3Actions("PutBucketOwnershipControls")},
}

var readActions = Operation{Actions: s3Actions("GetObject"), VersionActions: s3Actions("GetObjectVersion")}

func (op *Operation) actionsOn(t target) []policy.Action {
	if t.versionID != "" && op.VersionActions != nil {
		return op.VersionActions
	}
	return op.Actions
}

// authorize asks for every right that the call needs.
func (c *call) authorize() error { return c.askAll(c.target, c.caller.Authorize) }

// askAll puts to ask each question that doing the call to t raises, until one fails.
func (c *call) askAll(t target, ask func(policy.Request) error) error {
	askEach := func(t target, actions []policy.Action) error {
		for _, action := range actions {
			err := ask(c.question(action, t))
			// In a call on a sub-resource, a store on a file system may take "a/" for "a".
			if key, isFolder := strings.CutSuffix(t.key, "/"); err == nil && isFolder && c.op.Scope == OnObject && len(c.op.Selectors) > 0 {
				err = ask(c.question(action, target{t.scope, t.bucket, key, t.versionID}))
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
	if err := askEach(t, c.op.actionsOn(t)); err != nil {
		return err
	}
	for _, rule := range headerActions {
		if c.header[rule.header] == nil {
			continue
		}
		actions := rule.onObject
		if t.scope == OnBucket {
			actions = rule.onBucket
		}
		if err := askEach(t, actions); err != nil {
			return err
		}
	}
	if c.op.Copies() {
		return askEach(c.source, readActions.actionsOn(c.source))
	}
	return nil
}

func (c *call) question(action policy.Action, t target) policy.Request {
	return policy.Request{Action: action, Resource: t.resource(), Context: conditions{c, t.versionID}}
}

// conditions supplies condition keys from what goes on to the store, so that a
// header which is dropped can satisfy nothing.
type conditions struct {
	*call
	versionID string
}

var headerKeys = map[policy.Key]string{
	policy.KeyIfMatch: "If-Match", policy.KeyIfNoneMatch: "If-None-Match",
	policy.KeyLockMode: headerLockMode, policy.KeyRetainUntil: headerRetainUntil, policy.KeyLegalHold: headerLegalHold,
}

// Values implements policy.Context.
func (c conditions) Values(key policy.Key) (values []string) {
	if stated, ok := c.stated[key]; ok {
		return stated
	}
	if name, ok := headerKeys[key]; ok {
		return c.header[name]
	}
	if name, ok := key.Header(); ok {
		return c.headerValues(name)
	}
	tag, isTag := key.Tag()
	switch {
	case isTag || key == policy.KeyTagKeys:
		for _, t := range c.tags {
			if !isTag {
				values = append(values, t.Name)
			} else if strings.EqualFold(t.Name, tag) {
				values = append(values, t.Value)
			}
		}
		return values
	case key == policy.KeyPrefix || key == policy.KeyDelimiter || key == policy.KeyMaxKeys:
		if value, given := c.query.Lookup(strings.TrimPrefix(string(key), "s3:")); given {
			return []string{value}
		}
		return nil
	case key == policy.KeyVersionID:
		return present(c.versionID)
	case key == policy.KeyRetentionDays:
		return c.retentionDays()
	}
	return c.caller.Values(key)
}

func (c conditions) headerValues(name string) []string {
	switch {
	case name == "x-amz-content-sha256":
		return present(c.caller.Signature.PayloadHash)
	case name == "x-amz-copy-source" && c.op.Copies():
		return []string{c.source.resource()}
	}
	return c.header.Values(name)
}

func (c conditions) retentionDays() []string {
	for _, text := range c.Values(policy.KeyRetainUntil) {
		// checkRetainUntil has refused any date that this cannot read.
		until, _ := time.Parse(time.RFC3339, text)
		return []string{strconv.Itoa(int(math.Ceil(until.Sub(c.event.Time).Hours() / 24)))}
	}
	return nil
}

func present(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}
