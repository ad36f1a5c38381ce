package limits

import (
	"context"
	"time"

	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/lib/apierr"
)

var (
	errConnections = apierr.SlowDown.New("the server is near its limit of connections, and this caller has its share; try again")
	errRequests    = apierr.SlowDown.New("the server is near its limit of requests under way, and this caller has its share; try again")
	errMemory      = apierr.SlowDown.New("the server is near its limit of memory for bodies, and this caller has its share; try again")
)

// A Ticket is what one request holds. It is that request's context too, so that whoever authenticates the request finds it.
type Ticket struct {
	context.Context
	// Connection is shared with the other requests on it.
	Connection *Slot
	Request    Slot
	Quotas     *Quotas
	// Memory is in bytes.
	Memory *Pool
	// LostConnection is set if the caller may not keep the connection.
	LostConnection bool

	usage *usage
	// window is memory that the server fills ahead of the handler, and memory what the handler asked for.
	window, memory Slot
}

// ReserveWindow sets aside, at an address's cost, the part of a body that the server reads by itself.
func (t *Ticket) ReserveWindow(address Holder, size int) error {
	if !t.Memory.TakeSome(&t.window, address, size) {
		return errMemory
	}
	return nil
}

type ticketKey struct{}

// Value implements context.Context.
func (t *Ticket) Value(key any) any {
	if key == (ticketKey{}) {
		return t
	}
	return t.Context.Value(key)
}

// Claim makes a request count against its caller, and no longer against its address. It returns SlowDown if
// the caller has more than its share, or with limited set, if the call is past its policy's limits.
func Claim(ctx context.Context, who *principal.Principal, limited bool) (err error) {
	t, counted := ctx.Value(ticketKey{}).(*Ticket)
	if !counted {
		return nil
	}
	// A namespace can make any number of ServiceAccounts, so it is one caller.
	workload := who.Tags.Get(principal.TagNamespace)
	if workload == "" {
		workload = who.Workload()
	}
	switch caller := Caller(who.PolicyName, workload); {
	case !t.Connection.Claim(caller):
		t.LostConnection = true
		return errConnections
	case !t.Request.Claim(caller):
		return errRequests
	case t.window.pool != nil && !t.window.Claim(caller):
		return errMemory
	case limited && who.Policy.Limits != principal.Limits{}:
		t.usage, err = t.Quotas.begin(who.PolicyName, who.Policy.Limits, time.Now())
	}
	return err
}

// Reserve sets memory aside until a request that has been claimed ends, in place of any that it had.
func Reserve(ctx context.Context, size int) error {
	t, counted := ctx.Value(ticketKey{}).(*Ticket)
	if !counted {
		return nil
	}
	if t.memory.Release(); !t.Memory.TakeSome(&t.memory, t.Request.holder, size) {
		return errMemory
	}
	return nil
}

// Release gives back all but the connection. It may be called again.
func (t *Ticket) Release() {
	t.window.Release()
	t.memory.Release()
	if t.Request.Release(); t.usage != nil {
		t.Quotas.end(t.usage)
		t.usage = nil
	}
}
