package cli

import (
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/spf13/cobra"
)

// processCredentials is what AWS's credential_process reads.
type processCredentials struct {
	Version         int    `json:"Version"`
	AccessKeyID     string `json:"AccessKeyId"`
	SecretAccessKey string `json:"SecretAccessKey"`
	SessionToken    string `json:"SessionToken"`
	Expiration      string `json:"Expiration"`

	format, alias, host string
}

func (c processCredentials) text() (lines string) {
	export := func(name, value string) { lines += fmt.Sprintf("export %s=%s\n", name, shellQuote(value)) }
	if c.format == "mc" {
		export("MC_HOST_"+c.alias, fmt.Sprintf("https://%s:%s:%s@%s", c.AccessKeyID, c.SecretAccessKey, c.SessionToken, c.host))
		return lines
	}
	export("AWS_ACCESS_KEY_ID", c.AccessKeyID)
	export("AWS_SECRET_ACCESS_KEY", c.SecretAccessKey)
	export("AWS_SESSION_TOKEN", c.SessionToken)
	export("AWS_CREDENTIAL_EXPIRATION", c.Expiration)
	return lines
}

var aliasPattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)

func loginCommand() *cobra.Command {
	var flags loginFlags
	cmd := &cobra.Command{
		Use:   "login",
		Short: "Print temporary credentials",
		Example: `  # in ~/.aws/config
  credential_process = certsts login --endpoint https://certsts.certsts.svc:8443 --cert-dir /var/run/certsts

  eval "$(certsts login --format env --duration 12h --revoke-type ci-1234)"
  eval "$(certsts login --format mc)"  # gives mc the alias "certsts"`,
		Args: cobra.NoArgs,
	}
	flags.add(cmd)
	format := addChoice(cmd, "format", "o", "JSON for credential_process, or shell lines for AWS tools or for mc", "json", "env", "mc")
	alias := cmd.Flags().String("alias", "certsts", "with --format mc, the alias's `name`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if !aliasPattern.MatchString(*alias) {
			return errors.New("--alias must be letters, digits and underscores, and start with a letter")
		}
		c, err := flags.client()
		if err != nil {
			return err
		}
		login, err := flags.login(cmd)
		if err != nil {
			return err
		}
		got, err := c.Login(cmd.Context(), login)
		if err != nil {
			return err
		}
		return show(cmd, format, processCredentials{
			1, got.AccessKeyID, got.SecretAccessKey, got.SessionToken, got.Expiration.UTC().Format(time.RFC3339),
			format.value, *alias, c.Endpoint.Host,
		})
	}
	return cmd
}
