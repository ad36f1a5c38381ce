package main

import (
	"context"
	"fmt"

	"github.com/certsts/certsts/internal/kube/webhook"
	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/internal/server"
)

func (o *operator) startWebhooks(ctx context.Context) error {
	if o.webhookAddr == server.Off {
		return nil
	}
	certificate, err := keypair.Follow(ctx, keypair.Files{Cert: o.webhookCertFile, Key: o.webhookKeyFile}, o.log)
	if err != nil {
		return fmt.Errorf("loading the webhooks' certificate: %w", err)
	}
	webhooks := &webhook.Webhooks{
		Snapshots: o.auth.Snapshots, Ledgers: o.auth.Ledgers, Namespace: o.namespace, MaxDuration: o.guardMaxDuration, Injector: o.injector(), Log: o.log,
	}
	return o.apis.Start(server.Listener{Name: "webhook", Address: o.webhookAddr, Handler: o.health.UnlessStale(webhooks.Handler()), Certificate: certificate})
}
