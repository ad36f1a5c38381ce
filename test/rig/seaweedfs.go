package rig

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const seaweedIdentities = `{"identities": [{"name": "gateway", "credentials": [{"accessKey": %q, "secretKey": %q}],
  "actions": ["Admin", "Read", "Write", "List", "Tagging"]}]}`

// startSeaweedFS starts a master, a volume server, a filer and the S3 server in one process.
func (s *Store) startSeaweedFS(t T) {
	t.Helper()
	if s.Process == nil {
		s.args = s.seaweedArgs(t)
	}
	// It looks for its configuration in the home directory.
	cmd := With(Command(Tool(t, "weed"), s.args...), "HOME="+s.dir)
	cmd.Dir = s.dir
	s.Process = Start(t, cmd)
	s.Await(t, "it was ready", func() error { return s.Call(t, "GET /", "").Is(http.StatusOK, "") })
	// Once it has a volume, its master assigns no space until it is 15 seconds old. So the first of these may pass at once.
	for range 2 {
		s.Await(t, "it took writes", func() error {
			return Get(t, s.HTTP, "http://127.0.0.1:"+s.masterPort()+"/dir/assign").Is(http.StatusOK, "")
		})
	}
}

func (s *Store) masterPort() string {
	const flag = "-master.port="
	return strings.TrimPrefix(s.args[slices.IndexFunc(s.args, func(arg string) bool { return strings.HasPrefix(arg, flag) })], flag)
}

func (s *Store) seaweedArgs(t T) []string {
	t.Helper()
	port := func(address string) string {
		_, port, _ := net.SplitHostPort(address)
		return port
	}
	identities := WriteFile(t, filepath.Join(s.dir, "s3.json"), fmt.Sprintf(seaweedIdentities, s.Key.AccessKeyID, s.Key.SecretAccessKey))
	args := []string{
		"-logdir=" + s.dir, "server", "-dir=" + s.directory(t, "data"), "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.peers=none",
		"-master.volumeSizeLimitMB=256", "-volume.max=500", "-volume.minFreeSpace=100MiB", "-filer", "-s3", "-s3.config=" + identities,
		"-s3.port.iceberg=0", "-s3.port=" + port(s.address), "-s3.cert.file=" + s.certFile, "-s3.key.file=" + s.keyFile,
		"-filer.localSocket=" + filepath.Join(s.dir, "filer.sock"), "-s3.localSocket=" + filepath.Join(s.dir, "s3.sock"),
	}
	for _, flag := range []string{"master.port", "master.port.grpc", "volume.port", "volume.port.grpc", "filer.port", "filer.port.grpc", "s3.port.grpc"} {
		free := port(FreeAddress(t))
		args = append(args, "-"+flag+"="+free)
		if server, isGRPC := strings.CutSuffix(flag, ".port.grpc"); isGRPC {
			// No flag moves these sockets.
			t.Cleanup(func() { _ = os.Remove("/tmp/seaweedfs-" + server + "-grpc-" + free + ".sock") })
		}
	}
	return args
}
