package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/certsts/certsts/internal/agent"
	"github.com/certsts/certsts/internal/agent/agentenv"
)

type agentFlags struct {
	loginFlags
	listen, tokenFile, s3Listen  string
	tlsDir, caOutput             string
	gatewayTimeout, stallTimeout setting
	drain                        time.Duration
	check                        bool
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
	cmd.Flags().StringVar(&flags.tlsDir, "tls-dir", "", "serve S3 over HTTPS, with a key that is created and kept in this `directory`")
	cmd.Flags().StringVar(&flags.caOutput, "write-ca-file", "",
		"write the CAs that callers need to this `file`: with --tls-dir the agent's and the public roots, and otherwise those in $"+agentenv.ServerCAs)
	flags.gatewayTimeout.add(cmd, "gateway-timeout", "how `long` the gateway may stall; by default "+agentenv.DefaultGatewayTimeout.String())
	flags.stallTimeout.add(cmd, "stall-timeout", "how `long` a caller may stall in a body; by default "+agentenv.DefaultStallTimeout.String())
	cmd.Flags().DurationVar(&flags.drain, "shutdown-timeout", 5*time.Minute, "after SIGTERM, how long transfers may take to finish")
	cmd.Flags().BoolVar(&flags.check, "check", false, "serve nothing, and exit 0 if the agent's endpoints there work: a probe ($"+agentenv.CheckListening+"=true: if they listen)")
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

// An agentPlan has the address of each endpoint, or the zero address for one that is off.
type agentPlan struct {
	credentials, s3 netip.AddrPort
	agent.S3Options
}

func (f *agentFlags) plan(cmd *cobra.Command) (plan agentPlan, err error) {
	hasToken := f.tokenFile != "" || os.Getenv(agentenv.Token) != ""
	if !hasToken && (f.s3Listen == "" || cmd.Flags().Changed("listen")) {
		return plan, errors.New("give --s3-listen for the S3 endpoint, or --token-file for the credentials endpoint")
	}
	switch {
	case f.tlsDir != "" && (f.s3Listen == "" || f.caOutput == "" && !f.check):
		return plan, errors.New("--tls-dir needs --s3-listen, and --write-ca-file so that callers can verify the agent")
	case f.tlsDir == "" && f.caOutput != "" && os.Getenv(agentenv.ServerCAs) == "":
		return plan, errors.New("--write-ca-file needs --tls-dir, or CAs in " + agentenv.ServerCAs)
	}
	if hasToken {
		if plan.credentials, err = agent.LoopbackAddress(f.listen); err != nil {
			return plan, err
		}
	}
	if f.s3Listen == "" {
		return plan, nil
	}
	if plan.s3, err = agent.LoopbackAddress(f.s3Listen); err != nil {
		return plan, err
	}
	if plan.GatewayTimeout, err = f.gatewayTimeout.timeout(agentenv.DefaultGatewayTimeout); err != nil {
		return plan, fmt.Errorf("--gateway-timeout %w", err)
	}
	if plan.StallTimeout, err = f.stallTimeout.timeout(agentenv.DefaultStallTimeout); err != nil {
		return plan, fmt.Errorf("--stall-timeout %w", err)
	}
	plan.Key, err = agent.LocalKeyFromEnv(os.Getenv)
	return plan, err
}

func (s setting) timeout(fallback time.Duration) (time.Duration, error) {
	const longest = 365 * 24 * time.Hour
	text := cmp.Or(s.flag, s.variable, fallback.String())
	timeout, err := time.ParseDuration(text)
	if err != nil || timeout <= 0 || timeout > longest {
		return 0, fmt.Errorf("%q is not a time such as 90s or 5m, of at most a year", text)
	}
	return timeout, nil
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
	listening := os.Getenv(agentenv.CheckListening) == "true"
	if plan.s3.IsValid() {
		if err := f.probeS3(ctx, plan, listening); err != nil || !plan.credentials.IsValid() {
			return err
		}
	}
	if listening {
		return agent.CheckListening(ctx, plan.credentials.String(), nil)
	}
	token, err := f.token(agent.ReadToken)
	if err != nil {
		return err
	}
	return agent.CheckCredentials(ctx, plan.credentials.String(), token)
}

func (f *agentFlags) probeS3(ctx context.Context, plan agentPlan, listening bool) error {
	var config *tls.Config
	if f.tlsDir != "" {
		certificate, err := agent.ReadEndpointCertificate(f.tlsDir)
		if err != nil {
			return err
		}
		config = certificate.ClientConfig()
	}
	if listening {
		return agent.CheckListening(ctx, plan.s3.String(), config)
	}
	return agent.CheckS3(ctx, plan.s3.String(), config, plan.Key)
}
