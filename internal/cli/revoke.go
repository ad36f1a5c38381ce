package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/certsts/certsts/internal/agent/stsclient"
)

type revoked struct {
	// User is empty for the caller.
	User string `json:"user"`
	Type string `json:"revokeType"`
	All  bool   `json:"all"`
}

func (r revoked) text() string {
	whose := "your tokens"
	if r.User != "" {
		whose = "the tokens of " + strconv.Quote(r.User)
	}
	if r.All {
		return "revoked all " + whose + "\n"
	}
	return fmt.Sprintf("revoked %s with the type %q\n", whose, r.Type)
}

func revokeCommand() *cobra.Command {
	var flags connectionFlags
	var r revoked
	cmd := &cobra.Command{
		Use:   "revoke [POLICY] (--revoke-type TYPE | --all)",
		Short: "End credentials before they expire",
		Long: "End the credentials of a policy before they expire: those of your own policy, or with\n" +
			"admin:RemoveServiceAccount those of another. Where workloads share a policy, --all needs that action too.\n\n" +
			"POLICY is a policy name. It is the certificate's common name only where no mapping applies.\n" +
			"The command fails if it can end nothing. Certificates stay valid, and can get new credentials;\n" +
			"to cut off one certificate, use certsts deny.",
		Example: "  certsts revoke --revoke-type ci-1234\n  certsts revoke reportsReader --all",
		Args:    cobra.MaximumNArgs(1),
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&r.User, "user", "", "the `policy` whose credentials end; the same as POLICY")
	cmd.Flags().StringVar(&r.Type, "revoke-type", "", "end those that were requested with this `label`")
	cmd.Flags().BoolVar(&r.All, "all", false, "end all of them")
	output := addOutput(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		named := len(args) > 0 || cmd.Flags().Changed("user")
		switch argument := strings.Join(args, ""); {
		case r.All == (r.Type != ""):
			return errors.New("give either --revoke-type TYPE or --all")
		case argument != "" && r.User != "", named && argument+r.User == "":
			// An unset shell variable must not turn this on the caller.
			return errors.New("give the policy once, and not empty")
		default:
			r.User = cmp.Or(argument, r.User)
		}
		c, err := flags.client()
		if err != nil {
			return err
		}
		credentials, err := c.Login(cmd.Context(), stsclient.Login{Duration: 15 * time.Minute})
		if err != nil {
			return err
		}
		if err := c.Revoke(cmd.Context(), credentials, r.User, r.Type); err != nil {
			return err
		}
		return show(cmd, output, r)
	}
	return cmd
}
