package gateway

import (
	"net/http"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/backend"
)

// describesNewObject reports whether a condition key is about the object that a write creates. In a multipart upload, only the creation has its value.
func (r *request) describesNewObject(key policy.Key) bool {
	name, isHeader := key.Header()
	rule, _ := ruleOf(http.CanonicalHeaderKey(name)) // an unknown header has no group
	return r.settingOf(key) != "" || isHeader && rule.group&(objectHeaders|aclHeaders) != 0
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
	switch isPrecondition := key == policy.KeyIfMatch || key == policy.KeyIfNoneMatch; {
	case key == policy.KeyObjectCreation && l.completes:
		return []string{"true"}
	case isPrecondition && l.completes, !isPrecondition && !l.describesNewObject(key):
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
