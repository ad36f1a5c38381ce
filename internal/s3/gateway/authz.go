package gateway

import (
	"slices"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

// headerActions lists the headers that need a permission of their own. An ACL needs none, since only those pass that grant nothing.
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

var toTagBucket = needs("TagResource")

// An authorizer decides on one request. It has no access to the store.
type authorizer struct {
	*request
	caller *auth.Caller
	event  *audit.Event

	// onlyVisibleBuckets is set for a ListBuckets by a caller that may not list them all.
	onlyVisibleBuckets bool
	// deletions are the objects of a DeleteObjects, each with its decision.
	deletions []deletion
	// testedSettings are the settings of a write whose values a policy has tested. ineffective holds those that the store would ignore.
	testedSettings, ineffective []backend.Setting
	// inheritedKeys is set for a CreateMultipartUpload whose later requests need its condition keys.
	inheritedKeys policy.Values
}

// authorize checks every permission that the request needs. It reads an XML body, since conditions can depend on that.
func (z *authorizer) authorize() (err error) {
	op := z.op
	if op.authorize != nil {
		return op.authorize(z)
	}
	if op.document != nil {
		// Refuse the request before reading its body if no body could make it allowed.
		if err := z.caller.PreAuthorize(z.required(z.target, z.precondition)...); err != nil {
			return err
		}
		if z.document, err = op.document.read(z.request); err != nil {
			return err
		}
	}
	return z.authorizeAsParsed()
}

func (z *authorizer) authorizeAsParsed() error {
	if err := z.caller.Authorize(z.required(z.target, z.precondition)...); err != nil || z.op.document != nil || z.op.streams {
		return err
	}
	return z.checkEmptyBody()
}

// withoutStore still tells a request that is denied from one that is allowed.
func (z *authorizer) withoutStore() error {
	if z.op.authorize == nil {
		if err := z.caller.Authorize(z.required(z.target, z.precondition)...); err != nil {
			return err
		}
	}
	return apierr.ServiceUnavailable.New("no S3 store is configured; start the server with --upstream-endpoint (the chart's upstream.endpoint)")
}

// required lists the permissions that the operation needs on a target, under a precondition.
func (z *authorizer) required(t target, p backend.Precondition) (all []policy.Request) {
	need := func(t target, actions []policy.Action) {
		for _, action := range actions {
			all = append(all, z.policyRequest(action, t, p))
		}
	}
	need(t, z.op.on(t))
	for _, rule := range headerActions {
		if z.header[rule.header] != nil {
			need(t, rule.actions)
		}
	}
	if p.Inspects() {
		need(t, toRead.on(t))
	}
	if z.op.Copies() {
		need(z.source, toRead.on(z.source))
	}
	if z.op.document == &bucketConfiguration && len(z.tags) > 0 {
		need(t, toTagBucket.Actions)
	}
	return all
}

func (z *authorizer) policyRequest(action policy.Action, t target, p backend.Precondition) policy.Request {
	return policy.Request{Action: action, Resource: t.resource(), Context: conditionKeys{z, t.versionID, p}}
}

// allows decides on an action that the request does not depend on, and leaves no record.
func (z *authorizer) allows(action policy.Action, t target) bool {
	return z.caller.Decide(z.policyRequest(action, t, backend.Precondition{})).Effect == policy.Allow
}

// allowsAll is allows for a list of permissions.
func (z *authorizer) allowsAll(required []policy.Request) bool {
	return !slices.ContainsFunc(required, func(r policy.Request) bool { return z.caller.Decide(r).Effect != policy.Allow })
}
