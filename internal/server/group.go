package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/certsts/certsts/internal/lib/linger"
	"github.com/certsts/certsts/internal/pki/keypair"
)

// MaxHeaderBytes bounds a request's line and headers.
const MaxHeaderBytes = 64 << 10

// maxHeaders bounds their number, since thousands of short ones take many times their size in memory.
const maxHeaders = 512

// streamWindow is what an upload over HTTP/2 can hold in memory while the store is slow.
const streamWindow = 250 << 10

// Off is the address that turns a listener off.
const Off = "0"

// abortGrace is how long Drain waits for handlers to return after it has closed their connections.
const abortGrace = time.Second

// A Listener is one port.
type Listener struct {
	Name, Address string
	Handler       http.Handler
	// Certificate is nil for plain HTTP.
	Certificate *keypair.Reloading
	// AskForCertificate makes the handshake ask for one. It is neither required nor
	// verified there, and no CAs are named, so that a refusal is a readable response.
	AskForCertificate bool
	// VerifyClient, if set, makes the handshake require a client certificate that it accepts.
	VerifyClient func(tls.ConnectionState) error
	// Middleware is set for the listeners of the APIs, and Bounds for the others.
	Middleware *Middleware
	Bounds     Bounds
}

// A Group is listeners that stop together.
type Group struct {
	Log *slog.Logger
	// Failed is called if a listener stops by itself.
	Failed func(error)

	ports []port
	// handlers counts the requests whose handlers have not returned.
	handlers atomic.Int64
}

// A port is a listener that has been started.
type port struct {
	server *http.Server
	socket *linger.Listener
	// cancelRequests ends the context of every request.
	cancelRequests context.CancelFunc
}

// Start binds a listener, and serves it in the background.
func (g *Group) Start(l Listener) error {
	if l.Address == Off {
		return nil
	}
	bound, err := net.Listen("tcp", l.Address)
	if err != nil {
		return fmt.Errorf("starting the %s listener: %w", l.Name, err)
	}
	server, socket := l.server(), linger.Wrap(bound, l.stallTimeout())
	server.ErrorLog = log.New(errorLog{g.Log.With("listener", l.Name)}, "", 0)
	server.Handler = g.counted(limitHeaders(server.Handler))
	requests, cancelRequests := context.WithCancel(context.Background())
	server.BaseContext = func(net.Listener) context.Context { return requests }
	g.ports = append(g.ports, port{server: server, socket: socket, cancelRequests: cancelRequests})
	g.Log.Info("listening", "listener", l.Name, "address", socket.Addr().String())
	go func() {
		var err error
		if server.TLSConfig != nil {
			err = server.ServeTLS(socketListener{socket}, "", "")
		} else {
			err = server.Serve(socketListener{socket})
		}
		if !errors.Is(err, http.ErrServerClosed) {
			g.Failed(fmt.Errorf("the %s listener failed: %w", l.Name, err))
		}
	}()
	return nil
}

func (g *Group) counted(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		g.handlers.Add(1)
		defer g.handlers.Add(-1)
		next.ServeHTTP(w, r)
	})
}

// limitHeaders refuses a request that has more than maxHeaders.
func limitHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if countHeaders(r.Header) <= maxHeaders {
			next.ServeHTTP(w, r)
			return
		}
		// The deadline keeps net/http from holding the request while it waits for the body.
		_ = http.NewResponseController(w).SetReadDeadline(time.Now())
		w.Header().Set("Connection", "close")
		http.Error(w, fmt.Sprintf("the request has more than the limit of %d headers", maxHeaders), http.StatusRequestHeaderFieldsTooLarge)
	})
}

func countHeaders(header http.Header) (count int) {
	for _, values := range header {
		count += len(values)
	}
	return count
}

func (l Listener) stallTimeout() time.Duration {
	if l.Middleware == nil {
		return boundedTimeout
	}
	return l.Middleware.Limits.StallTimeout
}

func (l Listener) server() *http.Server {
	server := &http.Server{Handler: l.Handler, MaxHeaderBytes: MaxHeaderBytes, DisableGeneralOptionsHandler: true}
	if l.Middleware != nil {
		limits := l.Middleware.Limits
		server.ReadHeaderTimeout, server.IdleTimeout = limits.HeaderTimeout, limits.IdleTimeout
		server.HTTP2 = &http.HTTP2Config{
			WriteByteTimeout: limits.StallTimeout,
			// All streams' windows fit into the connection's, so that one which waits for the store starves no other.
			MaxConcurrentStreams: 15, MaxReceiveBufferPerStream: streamWindow, MaxReceiveBufferPerConnection: 16 * streamWindow, MaxReadFrameSize: 64 << 10,
		}
		l.Middleware.connections.enforce(server)
	} else {
		l.Bounds.apply(server)
	}
	if l.Certificate != nil {
		server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: l.Certificate.GetCertificate}
		if l.AskForCertificate {
			server.TLSConfig.ClientAuth = tls.RequestClientCert
		}
		if l.VerifyClient != nil {
			server.TLSConfig.ClientAuth, server.TLSConfig.VerifyConnection = tls.RequireAnyClientCert, l.VerifyClient
		}
	}
	return server
}

// Drain stops accepting, and waits until the requests in flight have finished and their clients have the whole
// of each response. When ctx ends it aborts the rest, and waits a moment for their handlers to write their audit records.
func (g *Group) Drain(ctx context.Context) {
	var wg sync.WaitGroup
	for _, p := range g.ports {
		wg.Go(func() { p.drain(ctx, g.Log) })
	}
	wg.Wait()
	for deadline := time.Now().Add(abortGrace); g.handlers.Load() > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
}

func (p port) drain(ctx context.Context, log *slog.Logger) {
	// Server.Close and Server.Shutdown close connections through TLS, one by one, and each can wait five
	// seconds for a client that does not read. So the sockets are closed from below.
	abort := func() {
		p.cancelRequests()
		p.socket.CloseConnections()
	}
	defer abort()
	defer context.AfterFunc(ctx, abort)()
	if p.server.Shutdown(ctx) != nil {
		log.Warn("requests were still in flight when the time to drain ran out")
	} else if p.socket.Wait(ctx) != nil {
		log.Warn("responses were still on their way to clients when the time to drain ran out")
	}
}

// errorLog takes net/http's own messages, except those that any TCP probe causes.
type errorLog struct{ log *slog.Logger }

func (e errorLog) Write(p []byte) (int, error) {
	message := strings.TrimSpace(string(p))
	level := slog.LevelWarn
	if strings.HasSuffix(message, ": EOF") || strings.HasSuffix(message, "connection reset by peer") || strings.HasSuffix(message, "use of closed network connection") {
		level = slog.LevelDebug
	}
	e.log.Log(context.Background(), level, message)
	return len(p), nil
}
