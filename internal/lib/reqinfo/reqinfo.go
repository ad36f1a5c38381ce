// Package reqinfo carries the facts that the server establishes about a request when it arrives,
// so that every later decision about the request uses the same time and the same source address.
package reqinfo

import (
	"context"
	"time"
)

// Info describes the arrival of a request.
type Info struct {
	// Time is in UTC.
	Time time.Time
	// Source is the client's IP address. Behind trusted proxies it comes from X-Forwarded-For.
	Source string
}

type key struct{}

// A Context carries an Info. It is exported so that the server can embed it and save an allocation.
type Context struct {
	context.Context
	Info Info
}

// Value implements context.Context.
func (c *Context) Value(k any) any {
	if k == (key{}) {
		return &c.Info
	}
	return c.Context.Value(k)
}

// With returns a context that carries info.
func With(ctx context.Context, info Info) context.Context { return &Context{Context: ctx, Info: info} }

// From returns the Info of a request's context. Without one, it returns the current time and no address.
func From(ctx context.Context) Info {
	if info, ok := ctx.Value(key{}).(*Info); ok {
		return *info
	}
	return Info{Time: time.Now().UTC()}
}
