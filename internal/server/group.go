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
	"time"

	"github.com/certsts/certsts/internal/lib/linger"
	"github.com/certsts/certsts/internal/pki/keypair"
)

// MaxHeaderBytes bounds a request's line and headers.
const MaxHeaderBytes = 64 << 10

// streamWindow is what an upload over HTTP/2 can hold in memory while the store is slow.
const streamWindow = 250 << 10

// Off is the address that turns a listener off.
const Off = "0"

// plainTimeout bounds each read and write of a listener that has no Front.
const plainTimeout = 30 * time.Second

// A Listener is one port.
type Listener struct {
	Name, Address string
	Handler       http.Handler
	// Certificate is nil for plain HTTP.
	Certificate *keypair.Reloading
	// AskForCertificate makes the handshake ask for one. It is neither required nor
	// verified there, and no CAs are named, so that a refusal is a readable answer.
	AskForCertificate bool
	// Middleware is set for the listeners of the APIs.
	Middleware *Middleware
}

// A Group is listeners that stop together.
type Group struct {
	Log *slog.Logger
	// Failed is called if a listener stops by itself.
	Failed func(error)

	ports []port
}

// A port is a listener that has been started.
type port struct {
	server *http.Server
	socket *linger.Listener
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
	g.ports = append(g.ports, port{server: server, socket: socket})
	g.Log.Info("listening", "listener", l.Name, "address", socket.Addr().String())
	go func() {
		var err error
		if server.TLSConfig != nil {
			err = server.ServeTLS(socketListener{socket}, "", "")
		} else {
			err = server.Serve(socket)
		}
		if !errors.Is(err, http.ErrServerClosed) {
			g.Failed(fmt.Errorf("the %s listener failed: %w", l.Name, err))
		}
	}()
	return nil
}

func (l Listener) stallTimeout() time.Duration {
	if l.Middleware == nil {
		return plainTimeout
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
		l.Middleware.countConnections(server)
	} else {
		server.ReadTimeout, server.WriteTimeout, server.IdleTimeout = plainTimeout, plainTimeout, 2*time.Minute
	}
	if l.Certificate != nil {
		server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: l.Certificate.GetCertificate}
		if l.AskForCertificate {
			server.TLSConfig.ClientAuth = tls.RequestClientCert
		}
	}
	return server
}

// Drain stops accepting, and waits until the requests under way have finished and their clients
// have the whole of each answer, or until ctx ends.
func (g *Group) Drain(ctx context.Context) {
	var wg sync.WaitGroup
	for _, p := range g.ports {
		wg.Go(func() {
			if p.server.Shutdown(ctx) != nil {
				g.Log.Warn("requests were still under way when the time to drain ran out")
				_ = p.server.Close()
			} else if p.socket.Wait(ctx) != nil {
				g.Log.Warn("answers were still on their way to clients when the time to drain ran out")
			}
		})
	}
	wg.Wait()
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
