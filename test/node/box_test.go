//go:build node

package node

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/box"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func TestTheBoxHasNoWayOutAndLeavesNothing(t *testing.T) {
	needBox(t)
	process := rig.Start(t, rig.Command(rig.Path("hack", "box"), "sh", "-c", `ip route; echo "$CERTSTS_BOX"; echo up >&2; setsid sleep 600 & sleep 600`))
	process.AwaitLog(t, "up")
	process.Await(t, "it named its directory", func() error { return expect.Says(process.Stdout.String(), "certsts-box") })
	lines := strings.Fields(process.Stdout.String())
	expect.Lacks(t, process.Stdout.String(), "default", "via")
	scratch := lines[len(lines)-1]
	left := func() string {
		return rig.Try(t, rig.Command("find", "/sys/fs/cgroup", scratch, "-name", filepath.Base(scratch))).Stdout
	}
	expect.Contains(t, left(), "/sys/fs/cgroup/memory", scratch)
	process.Kill()
	// A cgroup can be removed only when it has no process.
	rig.Eventually(t, "it is swept", func() error {
		if paths := left(); paths != "" {
			return fmt.Errorf("these are left: %s", paths)
		}
		return nil
	})
}

func TestMakeNodeSaysHowToEnterIt(t *testing.T) {
	t.Parallel()
	needBox(t)
	program := filepath.Join(t.TempDir(), "node")
	build := exec.Command("go", "build", "-o", program, "./hack/node")
	build.Dir = rig.Path()
	rig.Run(t, build)
	box.Command(t) // the tools take longer to build than a test waits
	rig.Tool(t, "aws")
	cmd := rig.Command(program)
	cmd.Env = os.Environ()
	node := rig.Start(t, cmd)
	node.Await(t, "the cluster runs", func() error { return expect.Says(node.Stdout.String(), "Importing") })
	node.Await(t, "it has its images", func() error { return expect.Says(node.Stdout.String(), "Ctrl-C") })
	enter := regexp.MustCompile(`nsenter .*`).FindString(node.Stdout.String())
	expect.Contains(t, rig.Run(t, exec.Command("bash", "-c", enter+" -c 'kubectl get nodes'")), " Ready ")
	expect.Contains(t, rig.Run(t, exec.Command("bash", "-c", enter+" -c 'ctr --namespace k8s.io images list --quiet'")), "versity/versitygw:", "amazon/aws-cli:")
	node.Terminate()
	node.Wait()
}
