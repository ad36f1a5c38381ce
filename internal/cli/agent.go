package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/certsts/certsts/internal/agent"
)

func agentCommand() *cobra.Command {
	var flags loginFlags
	cmd := &cobra.Command{
		Use:   "agent --listen ADDR --token-file FILE",
		Short: "Serve fresh credentials to any AWS SDK, on loopback",
		Example: `  certsts agent --listen 127.0.0.1:9911 --token-file /run/certsts/token &
  export AWS_CONTAINER_CREDENTIALS_FULL_URI=http://127.0.0.1:9911/credentials
  export AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=/run/certsts/token`,
		Args: cobra.NoArgs,
	}
	flags.add(cmd)
	listen := cmd.Flags().String("listen", "127.0.0.1:9911", "the loopback `address` to serve on")
	tokenFile := cmd.Flags().String("token-file", "", "the `file` of the token that callers must show; it is created if there is none")
	check := cmd.Flags().Bool("check", false, "serve nothing, and exit 0 if the agent there has credentials: a probe")
	cobra.CheckErr(cmd.MarkFlagRequired("token-file"))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		address, err := agent.LoopbackAddress(*listen)
		if err != nil {
			return err
		}
		if *check {
			return checkAgent(cmd.Context(), address.String(), *tokenFile)
		}
		return serveAgent(cmd, &flags, address.String(), *tokenFile)
	}
	return cmd
}

func serveAgent(cmd *cobra.Command, flags *loginFlags, address, tokenFile string) error {
	c, err := flags.client()
	if err != nil {
		return err
	}
	login, err := flags.login(cmd)
	if err != nil {
		return err
	}
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	defer socket.Close()
	token, err := agent.EnsureToken(tokenFile)
	if err != nil {
		return err
	}
	log := newLog()
	server := &http.Server{Handler: agent.Start(cmd.Context(), c, login, token, log), ReadTimeout: time.Minute, MaxHeaderBytes: 16 << 10}
	context.AfterFunc(cmd.Context(), func() { _ = server.Close() })
	log.Info("serving credentials", "url", "http://"+socket.Addr().String()+agent.Path)
	if err := server.Serve(socket); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func checkAgent(ctx context.Context, address, tokenFile string) error {
	token, err := agent.ReadToken(tokenFile)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+agent.Path, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", token)
	response, err := (&http.Client{Timeout: 5 * time.Second}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the agent answered %s", response.Status)
	}
	return nil
}
