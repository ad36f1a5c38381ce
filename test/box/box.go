// Package box runs a real one-node cluster, with kubelet, containerd, kube-proxy and DNS, inside hack/box.
package box

import (
	"errors"
	"os"
	"os/exec"
	"strings"

	"github.com/certsts/certsts/test/rig"
)

// Inside reports whether this process runs in a box.
func Inside() bool { return os.Getenv("CERTSTS_BOX") != "" }

// Check says why this machine cannot have a box, or returns nil.
func Check() error {
	if why, err := exec.Command(rig.Path("hack", "box"), "--check").CombinedOutput(); err != nil {
		return errors.New("this machine cannot run the node: " + strings.TrimSpace(string(why)))
	}
	return nil
}

// Command prepares this very program to run in a new box. It first gets the tools, since nothing can be fetched in there.
func Command(t rig.T, args ...string) *exec.Cmd {
	t.Helper()
	for _, name := range []string{
		"etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubelet", "kube-proxy", "kubectl", "helm", "cert-manager", "mkimage", "versitygw",
	} {
		rig.Tool(t, name)
	}
	rig.Binary(t, "certsts")
	self, err := os.Executable()
	if err != nil {
		t.Fatalf("%v", err)
	}
	cmd := rig.Command(rig.Path("hack", "box"), append([]string{self}, args...)...)
	return rig.With(cmd, "CERTSTS_TOOL_CACHE="+os.Getenv("CERTSTS_TOOL_CACHE"), "GOPROXY=off")
}
