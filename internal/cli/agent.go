package cli

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/certsts/certsts/internal/agent"
	"github.com/certsts/certsts/internal/agent/agentenv"
	"github.com/certsts/certsts/internal/lib/asynclog"
)

type agentFlags struct {
	loginFlags
	listen, tokenFile, s3Listen string
	drain                       time.Duration
	check                       bool
}

func agentCommand() *cobra.Command {
	var flags agentFlags
	cmd := &cobra.Command{
		Use:   "agent (--s3-listen ADDR | --token-file FILE)",
		Short: "Serve S3, or fresh credentials, to the programs on this host",
		Long: "Keep credentials fresh, and serve on loopback an S3 endpoint, a credentials endpoint for AWS SDKs, or both.\n" +
			"Callers of the S3 endpoint sign with the key in " + agentenv.AccessKey + " and " + agentenv.SecretKey + ".",
		Example: `  certsts agent --s3-listen 127.0.0.1:9912 &
  certsts agent --listen 127.0.0.1:9911 --token-file token &`,
		Args: cobra.NoArgs,
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&flags.s3Listen, "s3-listen", "", "the loopback `address` of the S3 endpoint")
	cmd.Flags().StringVar(&flags.listen, "listen", "127.0.0.1:9911", "the loopback `address` of the credentials endpoint")
	cmd.Flags().StringVar(&flags.tokenFile, "token-file", "",
		"the `file` of the token that its callers must show; it is created if there is none ($"+agentenv.Token+" holds the token itself)")
	cmd.Flags().DurationVar(&flags.drain, "shutdown-timeout", 5*time.Minute, "after SIGTERM, how long transfers may take to finish")
	cmd.Flags().BoolVar(&flags.check, "check", false, "serve nothing, and exit 0 if the agent's endpoints there work: a probe")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		plan, err := flags.plan(cmd)
		switch {
		case err != nil:
			return err
		case flags.check:
			return flags.probe(cmd.Context(), plan)
		}
		return flags.serve(cmd, plan)
	}
	return cmd
}

// An agentPlan has the address of each endpoint, or "" for one that is off.
type agentPlan struct {
	credentials, s3 string
	key             agent.LocalKey
}

func (f *agentFlags) plan(cmd *cobra.Command) (plan agentPlan, err error) {
	hasToken := f.tokenFile != "" || os.Getenv(agentenv.Token) != ""
	if !hasToken && (f.s3Listen == "" || cmd.Flags().Changed("listen")) {
		return plan, errors.New("give --s3-listen for the S3 endpoint, or --token-file for the credentials endpoint")
	}
	if hasToken {
		address, err := agent.LoopbackAddress(f.listen)
		if err != nil {
			return plan, err
		}
		plan.credentials = address.String()
	}
	if f.s3Listen == "" {
		return plan, nil
	}
	address, err := agent.LoopbackAddress(f.s3Listen)
	if err != nil {
		return plan, err
	}
	plan.s3 = address.String()
	plan.key, err = agent.LocalKeyFromEnv(os.Getenv)
	return plan, err
}

func (f *agentFlags) token(fromFile func(string) (string, error)) (string, error) {
	if f.tokenFile != "" {
		return fromFile(f.tokenFile)
	}
	if token := strings.TrimSpace(os.Getenv(agentenv.Token)); len(token) >= agent.LeastSecretLength {
		return token, nil
	}
	return "", errors.New(agentenv.Token + " must have at least 16 characters")
}

func (f *agentFlags) probe(ctx context.Context, plan agentPlan) error {
	if plan.s3 != "" {
		if err := agent.CheckS3(ctx, plan.s3, plan.key); err != nil || plan.credentials == "" {
			return err
		}
	}
	token, err := f.token(agent.ReadToken)
	if err != nil {
		return err
	}
	return agent.CheckCredentials(ctx, plan.credentials, token)
}

func (f *agentFlags) serve(cmd *cobra.Command, plan agentPlan) error {
	c, err := f.client()
	if err != nil {
		return err
	}
	login, err := f.login(cmd)
	if err != nil {
		return err
	}
	c.MoreCAs = os.Getenv(agentenv.ServerCAs)
	// The credentials outlive the signal, for the transfers that are finishing.
	background, stop := context.WithCancel(context.WithoutCancel(cmd.Context()))
	defer stop()
	// No request and no renewal waits for a log that nobody reads.
	stderr := asynclog.New(os.Stderr, logFormat)
	defer stderr.Flush()
	log := slog.New(logFormat(stderr))
	slog.SetDefault(log)
	credentials := agent.Keep(background, c, login, log)
	endpoints, ctx := errgroup.WithContext(cmd.Context())
	serve := func(socket net.Listener, handler http.Handler) {
		endpoints.Go(func() error { return agent.Serve(ctx, socket, handler, f.drain, log) })
	}
	if plan.credentials != "" {
		socket, err := net.Listen("tcp", plan.credentials)
		if err != nil {
			return err
		}
		token, err := f.token(agent.EnsureToken)
		if err != nil {
			return err
		}
		log.Info("serving credentials", "url", "http://"+socket.Addr().String()+agentenv.CredentialsPath)
		serve(socket, &agent.CredentialsEndpoint{Credentials: credentials, Token: token})
	}
	if plan.s3 != "" {
		socket, err := net.Listen("tcp", plan.s3)
		if err != nil {
			return err
		}
		log.Info("serving S3", "url", "http://"+socket.Addr().String())
		serve(socket, agent.NewS3Endpoint(credentials, plan.key, log))
	}
	return endpoints.Wait()
}
