package gateway

import (
	"net/http"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/backend"
)

// inherits reports whether a part or a completion gets a condition key from the creation of its upload.
func (r *request) inherits(key policy.Key, completes bool) bool {
	name, isHeader := key.Header()
	name = http.CanonicalHeaderKey(name)
	switch setting := r.settingOf(key); {
	case key == policy.KeyIfMatch || key == policy.KeyIfNoneMatch:
		// A completion has the precondition that will be enforced.
		return !completes
	case setting == backend.CustomerKeys:
		// SeaweedFS encrypts only the parts that bring the key. The key itself is a secret, and stays out of the upload id.
		return completes && name == headerCustomerAlgorithm
	case setting != "":
		return true
	}
	rule, _ := ruleOf(name) // an unknown header has no group
	return isHeader && rule.group&(objectHeaders|aclHeaders) != 0
}

// A laterRequest supplies the condition keys of a part or a completion of the upload that is being created.
type laterRequest struct {
	conditionKeys
	completes bool
	// inherited collects the keys that come from the creation. If it is nil, none does.
	inherited policy.Values
}

// Values implements policy.Context.
func (l laterRequest) Values(key policy.Key) []string {
	switch {
	case key == policy.KeyObjectCreation && l.completes:
		return []string{"true"}
	case !l.inherits(key, l.completes):
		return l.conditionKeys.Values(key)
	case l.inherited == nil:
		return nil
	}
	values := l.conditionKeys.Values(key)
	if values != nil {
		l.inherited[key] = values
	}
	return values
}

// keysForLaterRequests returns the condition keys of a CreateMultipartUpload that its parts or its completion
// need in order to be allowed. It returns nil if they are allowed without, so that the upload keeps the store's id.
func (z *authorizer) keysForLaterRequests() policy.Values {
	inherited, needed := policy.Values{}, false
	later := func(completes bool, p backend.Precondition) {
		allowedWith := func(inherited policy.Values) bool {
			context := laterRequest{conditionKeys{z, "", p}, completes, inherited}
			return z.caller.Decide(policy.Request{Action: toWrite.Actions[0], Resource: z.resource(), Context: context}).Effect == policy.Allow
		}
		needed = allowedWith(inherited) && !allowedWith(nil) || needed
	}
	later(false, z.precondition)
	later(true, z.precondition)
	if !z.precondition.IsSet() {
		// The completion may bring a precondition of its own.
		later(true, backend.Precondition{Absent: true})
		later(true, backend.Precondition{ETag: backend.AnyETag})
	}
	if !needed {
		return nil
	}
	return inherited
}
