package agent

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/lib/linger"
)

const (
	maxHeaderBytes = 64 << 10
	// headerTimeout bounds a handshake, and a request's headers.
	headerTimeout = time.Minute
	// idleTimeout is longer than SDKs keep a connection, so that none meets one that is closing.
	idleTimeout = 15 * time.Minute
)

// Serve serves on a socket until ctx ends. It then gives the transfers in progress some time to finish.
// config is nil for plain HTTP.
func Serve(ctx context.Context, socket net.Listener, config *tls.Config, handler http.Handler, drain time.Duration, log *slog.Logger) error {
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		DisableGeneralOptionsHandler: true, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	lingering, failed := linger.Wrap(socket, stoppingStallTimeout), make(chan error, 1)
	socket = lingering
	if config != nil {
		socket = tls.NewListener(socket, config)
	}
	go func() { failed <- server.Serve(socket) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drain)
	defer cancel()
	if errors.Join(server.Shutdown(ctx), lingering.Wait(ctx)) != nil {
		log.Warn("transfers were still in flight when the time to drain ran out")
	}
	return nil
}
