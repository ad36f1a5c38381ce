//go:build clients

package clients

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// Each of these runs under the policy that its own docs give.

func TestContainerRegistry(t *testing.T) {
	t.Parallel()
	path := find(t, "docker-registry")
	eachWay(t, []string{
		fixture.Allow("s3:ListBucket s3:GetBucketLocation s3:ListBucketMultipartUploads", "data"),
		fixture.Allow("s3:PutObject s3:GetObject s3:DeleteObject s3:ListMultipartUploadParts s3:AbortMultipartUpload", "data/*"),
	}, func(t *testing.T, st *stack) {
		address := rig.FreeAddress(t)
		config := fmt.Sprintf(`{version: 0.1, http: {addr: %q}, storage: {s3: {bucket: data, region: %s, regionendpoint: %q}}}`, address, rig.Region, st.URL())
		rig.Start(t, rig.With(st.command(path, "serve", rig.WriteFile(t, st.site.Path("registry.yaml"), config)), "SSL_CERT_FILE="+st.ca)).AwaitPort(t, address)
		// The registry sends a pull on to a presigned URL.
		client := &http.Client{Transport: &http.Transport{TLSClientConfig: st.TLS(nil), DisableKeepAlives: true}}
		for _, size := range []int{100, 40 << 20} {
			blob := string(fixture.Content(size))
			digest := "sha256:" + rig.Hash(blob)
			upload := rig.Send(t, client, rig.NewRequest(t, "http://"+address, "POST /v2/app/blobs/uploads/", "")).Want(t, http.StatusAccepted, "")
			rig.Send(t, client, rig.NewRequest(t, "", "PUT "+upload.Header.Get("Location")+"&digest="+digest, blob)).Want(t, http.StatusCreated, "")
			expect.Equal(t, "the blob", []byte(rig.Get(t, client, "http://"+address+"/v2/app/blobs/"+digest).OK(t).Body), []byte(blob))
		}
	})
}

func TestRestic(t *testing.T) {
	t.Parallel()
	path := find(t, "restic")
	eachWay(t, []string{
		fixture.Allow("s3:ListBucket s3:GetBucketLocation", "data"), fixture.Allow("s3:DeleteObject s3:GetObject s3:PutObject", "data/*"),
	}, func(t *testing.T, st *stack) {
		content := fixture.Content(20 << 20)
		rig.WriteFile(t, st.site.Path("up", "file"), string(content))
		for _, line := range []string{"init", "backup up", "restore latest --target down"} {
			rig.Run(t, rig.With(st.command(path, append(strings.Fields(line), "--no-cache", "--cacert", st.ca, "--repo", "s3:"+st.URL()+"/data")...), "RESTIC_PASSWORD=test"))
		}
		expect.Equal(t, "the file", []byte(rig.ReadFile(t, st.site.Path("down", "up", "file"))), content)
	})
}

// Over plain HTTP restic signs each chunk.
func TestResticWhereUnsignedPayloadsAreDenied(t *testing.T) {
	t.Parallel()
	path := find(t, "restic")
	st := start(t, fixture.Allow("s3:*", "data data/*"), fixture.Deny("s3:PutObject", "data/*", `"StringLike":{"s3:x-amz-content-sha256":"*UNSIGNED*"}`))
	st.behind(st.StartAgent(t, st.site.Path("client")))
	rig.WriteFile(t, st.site.Path("up", "file"), string(fixture.Content(3<<20)))
	for _, line := range []string{"init", "backup up", "check --read-data"} {
		rig.Run(t, rig.With(st.command(path, append(strings.Fields(line), "--no-cache", "--repo", "s3:"+st.URL()+"/data")...), "RESTIC_PASSWORD=test"))
	}
}

// pgBackRest speaks only TLS.
func TestPgBackRest(t *testing.T) {
	t.Parallel()
	t.Run("directly", func(t *testing.T) { testPgBackRest(t, false) })
	t.Run("through the agent", func(t *testing.T) { testPgBackRest(t, true) })
}

func testPgBackRest(t *testing.T, throughAgent bool) {
	servers, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	expect.NoError(t, err)
	path, initdb := find(t, "pgbackrest"), find(t, append(servers, "initdb")...)
	st := start(t,
		fixture.Allow("s3:ListBucket", "data", `"StringEquals":{"s3:prefix":["","repo"],"s3:delimiter":["/"]}`),
		fixture.Allow("s3:ListBucket", "data", `"StringLike":{"s3:prefix":["repo/*"]}`),
		fixture.Allow("s3:PutObject s3:GetObject s3:DeleteObject", "data/repo/*"))
	settings := fmt.Sprintf("repo1-storage-ca-file=%s\nrepo1-s3-token=%s", st.ca, st.credentials.SessionToken)
	var variables []string
	if throughAgent {
		agent := st.StartTLSAgent(t, st.site.Path("client"))
		st.behind(agent)
		settings, variables = "", []string{"SSL_CERT_FILE=" + agent.CAFile}
	}
	dir := rig.Outliving(t).TempDir()
	expect.NoError(t, os.Chmod(dir, 0o777))
	expect.NoError(t, os.Mkdir(dir+"/restored", 0o700))
	create := []string{initdb, "--no-sync", dir + "/database"}
	if os.Geteuid() == 0 {
		create = append([]string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"}, create...)
	}
	rig.Run(t, rig.Shell(dir, strings.Join(create, " ")))
	config := rig.WriteFile(t, dir+"/pgbackrest.conf", fmt.Sprintf(`[global]
repo1-type=s3
repo1-path=/repo
repo1-bundle=y
repo1-s3-bucket=data
repo1-s3-uri-style=path
repo1-s3-region=%s
repo1-s3-endpoint=%s
repo1-s3-key=%s
repo1-s3-key-secret=%s
%s
log-level-file=off
lock-path=%s
`, rig.Region, strings.Replace(st.S3, "127.0.0.1", "localhost", 1), st.credentials.AccessKeyID, st.credentials.SecretAccessKey, settings, dir))
	for _, line := range []string{"stanza-create --no-online --pg1-path=$/database", "backup --no-online --pg1-path=$/database", "restore --pg1-path=$/restored"} {
		rig.Run(t, rig.With(st.bare(path, append(strings.Fields(strings.Replace(line, "$", dir, 1)), "--config", config, "--stanza=test")...), variables...))
	}
	rig.Run(t, rig.Command("diff", "--recursive", "--exclude=pg_internal.init", dir+"/database/base", dir+"/restored/base"))
}
