// Command node runs the tests' one-node cluster in the foreground.
package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/certsts/certsts/test/box"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

const greeting = `A one-node cluster runs, with cert-manager, a registry and the tutorial's images, and no route out. In another terminal:

  nsenter --all --target %s env PATH="%s:$PATH" KUBECONFIG=%s IMAGE=%s/certsts bash
  cd %s

Then follow docs/tutorial.md. Ctrl-C stops it all, and removes its data.
`

func main() {
	rig.Main(func(t rig.T) {
		if box.Inside() {
			run(t, os.Args[1])
			return
		}
		expect.NoError(t, box.Check())
		rig.Tool(t, "aws") // nothing can be fetched in the box
		// Only here is the id of a process in the box one that nsenter can take.
		cmd := box.Command(t, fmt.Sprintf("$(pgrep -P $(pgrep -x unshare -P %d) -f 'box --inside')", os.Getpid()))
		cmd.Stdout = os.Stdout
		node := rig.Start(t, cmd)
		go func() { <-t.Context().Done(); node.Kill() }()
		if node.Wait() > 0 {
			t.Fatalf("%s", node.Stderr.String())
		}
	})
}

func run(t rig.T, target string) {
	n := box.Start(t)
	fmt.Println("Importing the tutorial's images.")
	box.ImportTutorialImages(t)
	path := []string{filepath.Dir(rig.Tool(t, "kubectl")), filepath.Dir(rig.Tool(t, "helm")), filepath.Dir(rig.Binary(t, "certsts"))}
	fmt.Printf(greeting, target, strings.Join(path, ":"), n.Kubeconfig, box.Registry, rig.Path())
	<-t.Context().Done()
}
