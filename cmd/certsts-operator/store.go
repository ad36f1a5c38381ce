package main

import (
	"context"
	"fmt"

	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/telemetry/metrics"
)

func (o *operator) openUpstream(ctx context.Context, m *metrics.Requests) (_ *backend.Store, err error) {
	if o.upstream.Endpoint == "" {
		o.log.Warn("there is no --upstream-endpoint: the STS works, and S3 calls fail")
		return nil, nil
	}
	if o.upstream.Roots, err = keypair.Pool(o.upstreamCAFile); err != nil {
		return nil, fmt.Errorf("--upstream-ca-file: %w", err)
	}
	return backend.New(ctx, o.upstream, m, o.log)
}
