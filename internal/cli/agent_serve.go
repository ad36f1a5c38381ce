package cli

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/certsts/certsts/internal/agent"
	"github.com/certsts/certsts/internal/agent/agentenv"
	"github.com/certsts/certsts/internal/lib/asynclog"
	"github.com/certsts/certsts/internal/lib/memlimit"
)

const (
	// defaultMemoryLimit is the one that the chart gives the agent.
	defaultMemoryLimit = 256 << 20
	// The heap grows by half between collections, where Go's default doubles it. heapFloor keeps
	// the collector from running more often for that while the heap is small. Its pages are never touched.
	gcPercent, heapFloor = 50, 6 << 20
)

func (f *agentFlags) serve(cmd *cobra.Command, plan agentPlan) error {
	memlimit.Apply(os.Getenv(agentenv.MemoryLimit), defaultMemoryLimit)
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
		defer runtime.KeepAlive(make([]byte, heapFloor))
	}
	c, err := f.client()
	if err != nil {
		return err
	}
	login, err := f.login(cmd)
	if err != nil {
		return err
	}
	// The agent spaces its logins itself.
	c.MoreCAs, c.RetrySlowDown = serverCAsFromEnv(), false
	// Callers start once the agent listens, so their CA file comes first.
	config, err := f.prepareTLS(plan, c.MoreCAs)
	if err != nil {
		return err
	}
	// The credentials outlive the signal, for the transfers that are finishing.
	background, stop := context.WithCancel(context.WithoutCancel(cmd.Context()))
	defer stop()
	// No request and no renewal waits for a log that nobody reads.
	stderr := asynclog.New(os.Stderr, logFormat)
	defer stderr.Flush()
	log := slog.New(logFormat(stderr))
	slog.SetDefault(log)
	for warning := range strings.Lines(os.Getenv(agentenv.Warnings)) {
		log.Warn("the pod was admitted with a warning", "warning", strings.TrimSpace(warning))
	}
	agent.WarnOfWhiteSpace(os.Getenv, log)

	credentials := agent.Keep(background, c, login, log)
	endpoints, ctx := errgroup.WithContext(cmd.Context())
	serve := func(socket net.Listener, config *tls.Config, handler http.Handler) {
		endpoints.Go(func() error { return agent.Serve(ctx, socket, config, handler, f.drain, log) })
	}
	if plan.credentials.IsValid() {
		socket, err := net.Listen("tcp", plan.credentials.String())
		if err != nil {
			return err
		}
		token, err := f.token(agent.EnsureToken)
		if err != nil {
			return err
		}
		log.Info("serving credentials", "url", "http://"+socket.Addr().String()+agentenv.CredentialsPath)
		serve(socket, nil, agent.NewCredentialsEndpoint(credentials, token, log))
	}
	if plan.s3.IsValid() {
		socket, err := net.Listen("tcp", plan.s3.String())
		if err != nil {
			return err
		}
		scheme := "http://"
		if config != nil {
			scheme = "https://"
		}
		log.Info("serving S3", "url", scheme+socket.Addr().String())
		plan.Log = log
		serve(socket, config, agent.NewS3Endpoint(ctx, credentials, plan.S3Options))
	}
	return endpoints.Wait()
}

func serverCAsFromEnv() string {
	var text strings.Builder
	for number := 1; os.Getenv(agentenv.ServerCAsPart(number)) != ""; number++ {
		text.WriteString(os.Getenv(agentenv.ServerCAsPart(number)))
	}
	return text.String()
}

// prepareTLS writes the callers' CA file if there is to be one, and returns the S3 endpoint's configuration, or nil for plain HTTP.
func (f *agentFlags) prepareTLS(plan agentPlan, serverCAs string) (*tls.Config, error) {
	switch {
	case f.caOutput == "":
		return nil, nil
	case f.tlsDir == "":
		return nil, agent.WriteCAFile(f.caOutput, []byte(serverCAs))
	}
	certificate, err := agent.EnsureEndpointCertificate(f.tlsDir, plan.s3.Addr())
	if err != nil {
		return nil, err
	}
	return certificate.ServerConfig(), agent.WriteCAFile(f.caOutput, certificate.Bundle())
}
