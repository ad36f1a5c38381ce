package gateway

import (
	"net/http"
	"slices"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// A Scope is what a request's path names.
type Scope int

// The scopes.
const (
	OnService Scope = iota
	OnBucket
	OnObject
)

// Path returns the form of a path of this scope.
func (s Scope) Path() string { return [...]string{"/", "/bucket", "/bucket/key"}[s] }

// A Route is how a request says which operation it is.
type Route struct {
	Method string
	Scope  Scope
	// Selectors are the parameters that it must have.
	Selectors []string
}

func get(scope Scope, selectors ...string) Route  { return Route{http.MethodGet, scope, selectors} }
func head(scope Scope, selectors ...string) Route { return Route{http.MethodHead, scope, selectors} }
func put(scope Scope, selectors ...string) Route  { return Route{http.MethodPut, scope, selectors} }
func post(scope Scope, selectors ...string) Route { return Route{http.MethodPost, scope, selectors} }
func del(scope Scope, selectors ...string) Route  { return Route{http.MethodDelete, scope, selectors} }

// Permissions are the actions that an operation needs.
type Permissions struct {
	// Actions are all needed. With a versionId, VersionActions are instead, if there are any.
	Actions, VersionActions []policy.Action
}

func needs(names ...string) Permissions { return Permissions{Actions: s3Actions(names...)} }

func (r Permissions) orForAVersion(names ...string) Permissions {
	r.VersionActions = s3Actions(names...)
	return r
}

func (r Permissions) on(t target) []policy.Action {
	if t.versionID != "" && r.VersionActions != nil {
		return r.VersionActions
	}
	return r.Actions
}

func s3Actions(names ...string) (actions []policy.Action) {
	for _, name := range names {
		actions = append(actions, policy.NewAction("s3:"+name))
	}
	return actions
}

// An Operation is one row of the table. What no row lets through never reaches the store.
type Operation struct {
	Name string
	Route
	Permissions
	// Params are the parameters that it may have beside its selectors.
	Params []string

	// headers are those that it lets through, beside commonHeaders.
	headers headerGroups
	// document is the kind of its XML body, if it has one. streams is set if its body is an object's content.
	document *document
	streams  bool
	// authorize is set for the two operations that do not simply need all their permissions.
	authorize func(*authorizer) error
	serve     func(*authorized) error
}

// Operations is the table.
var Operations = slices.Concat(bucketOperations, objectOperations, multipartOperations, aclOperations, stubConfigOperations())

// Copies reports whether the operation is the one with an x-amz-copy-source.
func (op *Operation) Copies() bool { return op.headers&copyHeaders != 0 }

func (op *Operation) reads() bool { return op.Method == http.MethodGet || op.Method == http.MethodHead }

// needsObject reports whether the store resolves the operation's subresource on an existing object.
// An upload's object need not exist, and the gateway serves ACLs itself.
func (op *Operation) needsObject() bool {
	return op.Scope == OnObject && len(op.Selectors) > 0 && !slices.Contains([]string{"uploads", "uploadId", "acl"}, op.Selectors[0])
}

func (op *Operation) lists() bool { return slices.Contains(op.Params, "prefix") }

// Match returns the one operation that has all of a request's parameters but those that it may ignore, or nil.
func Match(method string, scope Scope, query sigv4.Query, header http.Header) *Operation {
	_, copies := header[headerCopySource]
	for _, op := range Operations {
		if op.Scope == scope && op.Method == method && op.Copies() == copies && op.takes(query) {
			return op
		}
	}
	return nil
}

func (op *Operation) takes(query sigv4.Query) bool {
	for _, selector := range op.Selectors {
		if !query.Has(selector) {
			return false
		}
	}
	return !slices.ContainsFunc(query, func(p sigv4.Param) bool { return !op.has(p.Name) && !slices.Contains(modifierParams, p.Name) })
}

func (op *Operation) has(param string) bool {
	return slices.Contains(op.Selectors, param) || slices.Contains(op.Params, param)
}
