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
		Use:   "revoke [USER] (--revoke-type TYPE | --all)",
		Short: "End credentials before they expire",
		Long: "End credentials before they expire: your own, or with admin:RemoveServiceAccount those of another CN.\n" +
			"The certificate stays valid, and can get new ones.",
		Example: "  certsts revoke --revoke-type ci-1234\n  certsts revoke reportsReader --all",
		Args:    cobra.MaximumNArgs(1),
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&r.User, "user", "", "the `CN` whose credentials end; the same as USER")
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
			return errors.New("give the user once, and not empty")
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
		user := r.User
		if user != "" {
			user = "tls:" + strings.TrimPrefix(user, "tls:")
		}
		if err := c.Revoke(cmd.Context(), credentials, user, r.Type); err != nil {
			return err
		}
		return show(cmd, output, r)
	}
	return cmd
}
