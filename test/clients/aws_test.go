//go:build clients

package clients

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// installed returns each program of a name on the PATH that passes a check, since versions differ on the wire.
func installed(t *testing.T, name string, check ...string) (paths []string) {
	t.Helper()
	var seen []string
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		path := filepath.Join(dir, name)
		if version, err := rig.Command(path, check...).Output(); err == nil && !slices.Contains(seen, string(version)) {
			t.Logf("%s: %s", name, bytes.TrimSpace(version))
			paths, seen = append(paths, path), append(seen, string(version))
		}
	}
	if paths == nil {
		find(t, name+" "+strings.Join(check, " "))
	}
	return paths
}

func (st *stack) awsFlags(args ...string) []string {
	return append([]string{"--endpoint-url", st.URL(), "--ca-bundle", st.ca, "--region", rig.Region}, args...)
}

func TestAWSCLI(t *testing.T) {
	t.Parallel()
	for _, path := range append(installed(t, "aws", "--version"), rig.Tool(t, "aws")) {
		eachWay(t, nil, func(t *testing.T, st *stack) {
			aws := func(args ...string) string { return rig.Run(t, st.command(path, st.awsFlags(args...)...)) }
			st.roundTrip(t, func() { aws("s3", "sync", "up", "s3://data") }, func() { aws("s3", "cp", "--recursive", "s3://data", "down") })
			expect.Equal(t, "what a second sync does", aws("s3", "sync", "up", "s3://data"), "")
			for _, key := range []string{"multi part +%?#&=é", "a%2Fb"} {
				aws("s3", "mv", "s3://data/"+key, "s3://data/moved/"+key)
				expect.Equal(t, "the moved object", st.store.Get(t, "data", "moved/"+key), []byte(rig.ReadFile(t, st.site.Path("up", key))))
			}
			aws("s3", "cp", "s3://data/moved/a%2Fb", "s3://data/copied/one")
			aws("s3", "sync", "s3://data/moved", "s3://data/synced")
			for key, source := range map[string]string{"copied/one": "a%2Fb", "synced/a%2Fb": "a%2Fb", "synced/multi part +%?#&=é": "multi part +%?#&=é"} {
				expect.Equal(t, key, st.store.Get(t, "data", key), []byte(rig.ReadFile(t, st.site.Path("up", source))))
			}
			url := aws("s3", "presign", "s3://data/moved/a%2Fb")
			if strings.Contains(url, "AWSAccessKeyId") {
				// Version 1 presigns with Signature Version 2 in the oldest regions.
				config := rig.WriteFile(t, st.site.Path("config"), "[default]\ns3 =\n  signature_version = s3v4\n")
				url = rig.Run(t, rig.With(st.command(path, st.awsFlags("s3", "presign", "s3://data/moved/a%2Fb")...), "AWS_CONFIG_FILE="+config))
			}
			expect.Equal(t, "the object by URL", rig.Get(t, st.HTTP, strings.TrimSpace(url)).OK(t).Body, rig.ReadFile(t, st.site.Path("up", "a%2Fb")))
			expect.Contains(t, aws("sts", "get-caller-identity"), `"UserId": "tls:readwrite"`)
			aws("s3", "rm", "--recursive", "s3://data")
			st.wantEmpty(t)
		})
	}
}

func TestAWSCLIWithNoKeys(t *testing.T) {
	t.Parallel()
	st, certsts := start(t), rig.Binary(t, "certsts")
	st.store.Put(t, "data", "seen", nil)
	flags := []string{"--endpoint", st.STS, "--cert-dir", st.site.Path("client")}
	config := rig.WriteFile(t, st.site.Path("config"), "[default]\ncredential_process = "+certsts+" login "+strings.Join(flags, " ")+"\n")
	address, token := rig.FreeAddress(t), st.site.Path("token")
	rig.Start(t, rig.Command(certsts, append([]string{"agent", "--listen", address, "--token-file", token}, flags...)...)).AwaitLog(t, "credentials refreshed")
	for _, path := range installed(t, "aws", "--version") {
		for _, variables := range [][]string{
			{"AWS_CONFIG_FILE=" + config},
			{"AWS_CONTAINER_CREDENTIALS_FULL_URI=http://" + address + "/credentials", "AWS_CONTAINER_AUTHORIZATION_TOKEN=" + rig.ReadFile(t, token)},
		} {
			expect.Contains(t, rig.Run(t, rig.With(st.bare(path, st.awsFlags("s3", "ls", "s3://data")...), variables...)), "seen")
		}
	}
}

func TestBoto3(t *testing.T) {
	t.Parallel()
	for _, python := range installed(t, "python3", "-c", "import boto3; print('boto3', boto3.__version__)") {
		eachWay(t, nil, func(t *testing.T, st *stack) {
			step := func(name string) func() {
				return func() {
					rig.Run(t, st.command(python, rig.Path("test", "clients", "testdata", "boto.py"), st.URL(), st.ca, name))
				}
			}
			st.roundTrip(t, step("upload"), step("download"))
			step("more")()
			st.wantEmpty(t)
		})
	}
}
