// Command cluster runs the tests' control plane in the foreground.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/plane"
	"github.com/certsts/certsts/test/rig"
)

func main() {
	rig.Main(func(t rig.T) {
		kubeconfig := rig.Path("bin", "kubeconfig")
		expect.NoError(t, errors.Join(os.MkdirAll(rig.Path("bin"), 0o755), os.RemoveAll(kubeconfig)))
		for _, name := range []string{"helm", "kubectl"} {
			expect.NoError(t, errors.Join(os.RemoveAll(rig.Path("bin", name)), os.Symlink(rig.Tool(t, name), rig.Path("bin", name))))
		}
		p := plane.Start(t)
		p.StartCertManager(t)
		// It appears last, and whole, so that a script can wait for it.
		expect.NoError(t, errors.Join(os.WriteFile(kubeconfig+".new", []byte(rig.ReadFile(t, p.Kubeconfig)), 0o600), os.Rename(kubeconfig+".new", kubeconfig)))
		t.Cleanup(func() { _ = os.Remove(kubeconfig) })
		fmt.Print(`etcd, kube-apiserver and cert-manager run on loopback. There is no kubelet, so no pod does.
In another terminal:

  export KUBECONFIG="$PWD/bin/kubeconfig" PATH="$PWD/bin:$PATH"
  helm install certsts charts/certsts -n certsts --create-namespace

Ctrl-C stops it all, and removes its data.
`)
		<-t.Context().Done()
	})
}
