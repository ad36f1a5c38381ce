package keypair

import (
	"bytes"
	"context"
	"crypto/tls"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"
)

// pollInterval is short, and polling sees every way of replacing a file.
const pollInterval = 500 * time.Millisecond

// A Reloading is a certificate that follows its files. controller-runtime's certwatcher reads
// only clean PEM with the leaf first, where this takes every form that Files.Load does.
type Reloading struct {
	current atomic.Pointer[tls.Certificate]
}

// Follow loads a pair, and reloads it until ctx ends. A new pair is checked before
// it is swapped in, so half a renewal changes nothing.
func Follow(ctx context.Context, files Files, log *slog.Logger) (*Reloading, error) {
	pair, err := files.Load()
	if err != nil {
		return nil, err
	}
	r := &Reloading{}
	r.current.Store(pair)
	go func() {
		var problem string
		for {
			select {
			case <-time.After(pollInterval):
			case <-ctx.Done():
				return
			}
			switch next, err := files.Load(); {
			case err != nil && err.Error() != problem:
				problem = err.Error()
				log.Error("cannot reload the serving certificate; the last good one stays", "file", files.Cert, "error", err)
			case err == nil && !slices.EqualFunc(next.Certificate, r.current.Load().Certificate, bytes.Equal):
				problem = ""
				r.current.Store(next)
				log.Info("serving certificate reloaded", "file", files.Cert, "expires", next.Leaf.NotAfter)
			}
		}
	}()
	return r, nil
}

// GetCertificate serves as the function of that name in tls.Config.
func (r *Reloading) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return r.current.Load(), nil
}

// Current returns the certificate, which the caller must not change.
func (r *Reloading) Current() *tls.Certificate { return r.current.Load() }

// Expiry returns when the current certificate expires.
func (r *Reloading) Expiry() time.Time { return r.current.Load().Leaf.NotAfter }
