package main

import (
	"io"
	"log/slog"
	"os"

	"github.com/go-logr/logr"
	"k8s.io/klog/v2"
	ctrl "sigs.k8s.io/controller-runtime"

	"github.com/certsts/certsts/internal/lib/asynclog"
)

// stderr takes everything that the running server logs. Nothing waits for it, so a log that nobody reads
// can hold up neither a request nor an edit of a policy.
var stderr = asynclog.New(os.Stderr, func(w io.Writer) slog.Handler { return slog.NewJSONHandler(w, nil) })

func newLog(level slog.Level) *slog.Logger {
	// The Kubernetes libraries log only warnings and errors, unless the level is debug.
	libraries := slog.NewJSONHandler(stderr, &slog.HandlerOptions{Level: slog.LevelWarn})
	if level < slog.LevelInfo {
		libraries = slog.NewJSONHandler(stderr, nil)
	}
	ctrl.SetLogger(logr.FromSlogHandler(libraries))
	klog.SetSlogLogger(slog.New(libraries))
	slog.SetDefault(slog.New(slog.NewJSONHandler(stderr, &slog.HandlerOptions{Level: level})))
	return slog.Default()
}
