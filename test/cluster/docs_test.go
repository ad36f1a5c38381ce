//go:build cluster

package cluster

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/plane"
	"github.com/certsts/certsts/test/rig"
)

func TestDocsAsTyped(t *testing.T) {
	r := &release{cluster: cluster{plane.Start(t), rig.StartStore(t, "reports")}}
	r.StartCertManager(t)
	dir := t.TempDir()
	for _, name := range []string{"charts", "config"} {
		expect.NoError(t, os.Symlink(rig.Path(name), filepath.Join(dir, name)))
	}
	variables := []string{"IMAGE=certsts", "STORE_URL=" + r.store.URL, "STORE_ACCESS_KEY=" + r.store.Key.AccessKeyID, "STORE_SECRET_KEY=" + r.store.Key.SecretAccessKey}
	run := func(blocks ...string) string { return r.shell(t, dir, strings.Join(blocks, ""), variables...) }
	page := func(name string) []string { return rig.Blocks(t, "docs/"+name+".md", "sh") }
	replacePod := func(old *rig.Server) *rig.Server {
		pod := r.Start(t, 1)[0]
		if old != nil {
			old.Kill()
		}
		variables = append(variables, "CERTSTS_ENDPOINT=https://"+pod.STS)
		return pod
	}

	install := page("install")
	run(install[0])
	r.Deployment = r.Plane.Deployment(t, namespace, "certsts")
	pod := replacePod(nil)
	run(install[1:4]...)
	variables = append(variables, "CERTSTS_CERT_DIR="+r.Mount(t, "team-a", "reports-writer-tls", t.TempDir()))

	for _, name := range rig.Pages(t) {
		for _, manifest := range rig.Blocks(t, name, "yaml") {
			expect.Equal(t, "what a manifest in "+name+" gets", r.TryApply(t, manifest, "--dry-run=server").Stderr, "")
		}
	}
	expect.Contains(t, run(page("api")...), "<SessionToken>")
	expect.Contains(t, run(page("troubleshooting")...), "ALLOWED")
	run(page("policy")...)
	run(page("exposing")...)

	leaked := r.certificate(t, "team-a", "reports-writer-tls")
	run(page("ending-access")...)
	rig.Eventually(t, "the key is denied", func() error { return pod.Assume(t, leaked, "").Is(400, "InvalidClientCertificate", "revoked") })
	old := r.certificate(t, "team-a", "reports-writer-tls")
	pod.Login(t, old, "")

	rotation := page("ca-rotation")
	run(rotation[0])
	pod = replacePod(pod)
	run(rotation[1:3]...)
	pod.Roots = poolOf([]byte(rig.ReadFile(t, filepath.Join(dir, "both.crt"))))
	pod.HTTP = pod.Client(t, nil)
	run(rotation[3])
	moved := r.certificate(t, "team-a", "reports-writer-tls")
	pod.Login(t, old, "")
	stop := steady(t, pod, moved, pod.Login(t, moved, ""))
	run(rotation[4:]...)
	rig.Eventually(t, "the new CA serves", func() error { return expect.Says(served(t, pod).Issuer.CommonName, "certsts CA 2") })
	stop()
	pod.Assume(t, old, "").Want(t, 400, "InvalidClientCertificate")

	pod.Kill()
	run(install[4:]...)
}
