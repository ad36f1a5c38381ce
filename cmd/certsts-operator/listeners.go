package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	ctrlmetrics "sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/internal/server"
	"github.com/certsts/certsts/internal/server/admin"
	"github.com/certsts/certsts/internal/server/sts"
	"github.com/certsts/certsts/internal/telemetry/audit"
	"github.com/certsts/certsts/internal/telemetry/metrics"
)

// registry already has the metrics of the Go runtime and of the controllers.
var registry = ctrlmetrics.Registry

func (o *operator) startProbes(context.Context) error {
	scrapes := http.NewServeMux()
	scrapes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	bounds := server.Bounds{MaxConnections: 256, MaxBody: 4 << 10}
	return errors.Join(
		o.probes.Start(server.Listener{Name: "health", Address: o.healthAddr, Handler: &o.health, Bounds: bounds}),
		o.probes.Start(server.Listener{Name: "metrics", Address: o.metricsAddr, Handler: scrapes, Bounds: bounds}),
	)
}

func (o *operator) startListeners(ctx context.Context) error {
	gauges := metrics.State{
		Snapshots: o.auth.Snapshots, AuditBacklog: o.audit.Backlog, DroppedLogLines: stderr.Dropped,
		APIServerLost: o.apiServerLost.Load, ContactAge: o.freshness.Age, InputUnreadable: func() bool { return o.unreadableInput() != nil },
	}
	if o.servesAPIs() {
		certificate, err := keypair.Follow(ctx, keypair.Files{Cert: o.certFile, Key: o.keyFile}, o.log)
		if err != nil {
			return fmt.Errorf("loading the serving certificate: %w", err)
		}
		o.serving, gauges.ServingExpiry = certificate, certificate.Expiry
		if err := o.startAPIs(ctx, certificate); err != nil {
			return err
		}
	}
	return errors.Join(registry.Register(gauges), o.startWebhooks(ctx))
}

func (o *operator) startAPIs(ctx context.Context, certificate *keypair.Reloading) error {
	middleware := server.NewMiddleware(server.MiddlewareConfig{
		Limits: o.limits, TrustedProxies: o.trustedProxies, Audit: o.audit, Metrics: metrics.NewRequests(registry), Health: &o.health,
	})
	adminAPI := &admin.Handler{Auth: &o.auth, Switches: o.switches}
	s3API, err := o.newGateway(ctx, middleware.Metrics)
	if err != nil {
		return err
	}
	listen := func(name, address string, asksForCertificate bool) error {
		stsAPI := &sts.Handler{Auth: &o.auth, AsksForCertificate: asksForCertificate}
		handler := middleware.Handler(func(r *http.Request) (audit.API, server.API) {
			switch hosted := s3API.IsVirtualHosted(r); {
			case admin.Matches(r, hosted):
				return audit.Admin, adminAPI
			case sts.Matches(r, hosted):
				return audit.STS, stsAPI
			default:
				return audit.S3, s3API
			}
		})
		return o.apis.Start(server.Listener{Name: name, Address: address, Handler: handler, Certificate: certificate, AskForCertificate: asksForCertificate, Middleware: middleware})
	}
	return errors.Join(listen("sts", o.stsAddr, true), listen("s3", o.s3Addr, false))
}
