//go:build clients

package clients

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestRclone(t *testing.T) {
	t.Parallel()
	path := find(t, "rclone")
	// Its docs ask for s3:PutObjectAcl too.
	eachWay(t, []string{fixture.Allow("s3:ListBucket s3:DeleteObject s3:GetObject s3:PutObject", "data data/*")}, func(t *testing.T, st *stack) {
		config := rig.WriteFile(t, st.site.Path("rclone.conf"), "[s3]\ntype = s3\nprovider = Other\nenv_auth = true\nendpoint = "+st.URL()+"\n")
		rclone := func(args ...string) func() {
			// By default only files of 200 MiB go in parts.
			return func() {
				rig.Run(t, st.command(path, append(args, "--config", config, "--ca-cert", st.ca, "--s3-upload-cutoff=8M", "--retries=1")...))
			}
		}
		st.roundTrip(t, rclone("sync", "up", "s3:data"), rclone("copy", "s3:data", "down"))
		rclone("check", "up", "s3:data")()
		rclone("move", "s3:data/with space", "s3:data/moved+")()
		rclone("delete", "s3:data")()
		st.wantEmpty(t)
	})
}

func TestS3cmd(t *testing.T) {
	t.Parallel()
	path := find(t, "s3cmd")
	eachWay(t, nil, func(t *testing.T, st *stack) {
		c := st.credentials
		config := rig.WriteFile(t, st.site.Path("s3cfg"), fmt.Sprintf("[default]\nhost_base = %s\nhost_bucket = %[1]s\nca_certs_file = %s\naccess_key = %s\nsecret_key = %s\naccess_token = %s\nuse_https = %t\n",
			st.S3, st.ca, c.AccessKeyID, c.SecretAccessKey, c.SessionToken, strings.HasPrefix(st.URL(), "https")))
		s3cmd := func(args ...string) func() {
			return func() { rig.Run(t, st.command(path, append([]string{"-c", config}, args...)...)) }
		}
		st.roundTrip(t, s3cmd("sync", "up/", "s3://data/"), s3cmd("sync", "s3://data/", "down/"))
		s3cmd("mv", "s3://data/100% sure", "s3://data/moved+")()
		s3cmd("del", "--recursive", "--force", "s3://data")()
		st.wantEmpty(t)
	})
}

func TestMC(t *testing.T) {
	t.Parallel()
	path := os.Getenv("MC_BIN")
	if path == "" {
		t.Skip("MC_BIN does not name an mc binary")
	}
	st := start(t)
	rig.WriteFile(t, st.site.Path(".mc", "certs", "CAs", "ca.crt"), st.site.CA.PEM())
	try := func(c rig.Credentials, line string) rig.Result {
		return rig.Try(t, rig.With(st.bare(path, append([]string{"--config-dir", st.site.Path(".mc")}, strings.Fields(line)...)...), "MC_UPDATE=off",
			fmt.Sprintf("MC_HOST_s=https://%s:%s:%s@%s", c.AccessKeyID, c.SecretAccessKey, c.SessionToken, st.STS)))
	}
	admin := st.Login(t, st.site.Client(t, "consoleAdmin"), "")
	mc := func(line string, says ...string) {
		t.Helper()
		expect.Contains(t, try(admin, line).String(), append(says, "exit 0")...)
	}
	eachWay(t, nil, func(t *testing.T, st *stack) {
		c := st.credentials
		rig.WriteFile(t, st.site.Path("certs", "CAs", "ca.crt"), st.site.CA.PEM())
		alias := strings.Replace(st.URL(), "//", "//"+strings.TrimSuffix(c.AccessKeyID+":"+c.SecretAccessKey+":"+c.SessionToken, ":")+"@", 1)
		mirror := func(from, to string) func() {
			return func() {
				rig.Run(t, rig.With(st.bare(path, "--config-dir", st.site.Dir, "mirror", from, to), "MC_UPDATE=off", "MC_HOST_s="+alias))
			}
		}
		st.roundTrip(t, mirror("up", "s/data"), mirror("s/data", "down"))
	})

	mc("admin config set s identity_tls", "skip_verify")
	mc("admin config set s identity_tls skip_verify=on enable=on", "Successfully applied")
	mc("admin config get s identity_tls", "identity_tls skip_verify=on enable=on")
	st.Login(t, new(fixture.Client(t, "readonly", nil).TLS()), "")
	mc("admin config reset s identity_tls skip_verify")
	mc("admin config get s identity_tls --json", `"key":"enable","value":"on"`)
	mc("admin config reset s identity_tls")
	st.Assume(t, new(fixture.Client(t, "readonly", nil).TLS()), "").Want(t, 400, "InvalidClientCertificate")
	expect.Contains(t, try(st.credentials, "admin config set s identity_tls enable=off").String(), "exit 1", "admin:ConfigUpdate")
	expect.Contains(t, try(admin, "admin config set s identity_ldap enable=on").String(), "exit 1", "unknown")

	typed, own := st.Login(t, st.site.Client(t, "readwrite"), "&TokenRevokeType=ci"), st.Login(t, st.site.Client(t, "readonly"), "&TokenRevokeType=own")
	mc("admin accesskey sts-revoke s tls:readwrite --token-type ci")
	expect.Contains(t, try(own, "admin accesskey sts-revoke s --self --token-type own").String(), "exit 0")
	expect.NoError(t, errors.Join(st.Revoked(t, typed), st.Revoked(t, own), st.Accepts(t, st.credentials)))
	mc("admin accesskey sts-revoke s readwrite --all")
	expect.NoError(t, st.Revoked(t, st.credentials))
}
