package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/certsts/certsts/internal/pki/devcert"
)

const trialCN = "trial"

const trialPolicy = `apiVersion: certsts.io/v1alpha1
kind: StsPolicy
metadata:
  name: trial # and so the CN of client/tls.crt
spec:
  document:
    Version: 2012-10-17
    Statement:
    - Effect: Allow
      Action: s3:*
      Resource: [arn:aws:s3:::trial, arn:aws:s3:::trial/*]
`

const trialIdentity = `apiVersion: certsts.io/v1alpha1
kind: IdentityTLS
metadata:
  name: trial
spec:
  enabled: true
  allowedPolicies: [trial]
  trust:
  - pem: |
      `

const nextSteps = `Wrote a CA, a serving certificate, a client certificate with the CN "trial", and manifests
that give it the bucket "trial". Start the server:

  certsts-operator --manifests %[1]s/manifests --state-dir %[1]s/state \
    --tls-cert-file %[1]s/server/tls.crt --tls-key-file %[1]s/server/tls.key \
    --sts-addr 127.0.0.1:8443 --s3-addr 127.0.0.1:9000 --health-probe-bind-address 0 --metrics-bind-address 0

Then, in another terminal, get credentials:

  certsts login --endpoint https://127.0.0.1:8443 --cert-dir %[1]s/client

To use them on a store, give the server --upstream-endpoint, and the store's key in
AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
`

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "init DIR",
		Short:   "Write a CA, certificates and manifests for a trial",
		Example: "  certsts init trial\n  certsts init trial --host s3.example.com",
		Args:    cobra.ExactArgs(1),
	}
	hosts := cmd.Flags().StringSlice("host", nil, "`names` or addresses for the serving certificate, beside localhost")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		files, err := trialFiles(append([]string{"localhost", "127.0.0.1", "::1"}, *hosts...))
		if err != nil {
			return err
		}
		dir := filepath.Clean(args[0])
		if err := writeNew(dir, files); err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), nextSteps, shellWord(dir))
		return err
	}
	return cmd
}

func trialFiles(hosts []string) (map[string]string, error) {
	ca, err := devcert.Issue(devcert.CA("certsts trial CA"), nil, nil)
	if err != nil {
		return nil, err
	}
	server, serverErr := devcert.Issue(devcert.Server(hosts...), nil, ca)
	client, clientErr := devcert.Issue(devcert.Client(trialCN), nil, ca)
	if err := errors.Join(serverErr, clientErr); err != nil {
		return nil, err
	}
	files := map[string]string{
		"client/ca.crt":           ca.PEM(),
		"manifests/policy.yaml":   trialPolicy,
		"manifests/identity.yaml": trialIdentity + strings.ReplaceAll(strings.TrimSpace(ca.PEM()), "\n", "\n      ") + "\n",
	}
	for name, cert := range map[string]*devcert.Cert{"ca": ca, "server/tls": server, "client/tls": client} {
		files[name+".crt"] = cert.PEM()
		if files[name+".key"], err = cert.KeyPEM(); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// writeNew writes nothing if any of the files exists.
func writeNew(dir string, files map[string]string) error {
	names := slices.Sorted(maps.Keys(files))
	for _, name := range names {
		path := filepath.Join(dir, name)
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s exists already, so nothing was written; choose another directory", path)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	for _, name := range names {
		path, mode := filepath.Join(dir, name), fs.FileMode(0o644)
		if filepath.Ext(name) == ".key" {
			mode = 0o600
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
		if err != nil {
			return err
		}
		_, err = file.WriteString(files[name])
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}
