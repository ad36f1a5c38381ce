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
	// Server ends when the server aborts its requests. See Detach.
	Server context.Context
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

// From returns the Info of a request's context. Without one, it returns the current time and no address.
func From(ctx context.Context) Info {
	if info, ok := ctx.Value(key{}).(*Info); ok {
		return *info
	}
	return Info{Time: time.Now().UTC()}
}

// Detach returns a context for work that must go on if the client disconnects. It has the values of ctx,
// and ends only when the server runs out of time to drain.
func Detach(ctx context.Context) context.Context {
	if server := From(ctx).Server; server != nil {
		return detached{Context: server, values: context.WithoutCancel(ctx)}
	}
	return context.WithoutCancel(ctx)
}

type detached struct {
	context.Context
	values context.Context
}

func (d detached) Value(k any) any {
	if value := d.values.Value(k); value != nil {
		return value
	}
	return d.Context.Value(k)
}
