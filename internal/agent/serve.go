package agent

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/lib/linger"
)

const (
	maxHeaderBytes = 64 << 10
	// headerTimeout bounds a request's headers, and how long a caller may take nothing once its connection is closed.
	headerTimeout = time.Minute
)

// Serve serves on a socket until ctx ends. It then gives the transfers in progress some time to finish.
func Serve(ctx context.Context, socket net.Listener, handler http.Handler, drain time.Duration, log *slog.Logger) error {
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: headerTimeout, MaxHeaderBytes: maxHeaderBytes, DisableGeneralOptionsHandler: true,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	lingering, failed := linger.Wrap(socket, headerTimeout), make(chan error, 1)
	go func() { failed <- server.Serve(lingering) }()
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
