//go:build release

// Package release tests what users install, outside the checkout.
package release

import (
	"debug/elf"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// run keeps the user's environment, which says where Go's and the tools' caches are.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	return rig.Run(t, cmd)
}

// doTheMainJob types what the docs say, and then uses the credentials on a store.
func doTheMainJob(t *testing.T, bin string) {
	t.Helper()
	store, dir, sts := rig.StartStore(t, "trial"), t.TempDir(), rig.FreeAddress(t)
	free := strings.NewReplacer("127.0.0.1:8443", sts, "127.0.0.1:9000", rig.FreeAddress(t), "\ncertsts-operator", "\nexec certsts-operator", " &\n", " --upstream-endpoint "+store.URL)
	blocks := rig.Blocks(t, "docs/standalone.md", "sh")
	process := rig.Start(t, rig.With(rig.Shell(dir, free.Replace(blocks[0]), bin), store.Env()...))
	process.AwaitLog(t, `"msg":"ready"`)
	var credentials rig.Credentials
	expect.NoError(t, json.Unmarshal([]byte(rig.Run(t, rig.Shell(dir, free.Replace(blocks[1]), bin))), &credentials))

	roots, err := keypair.Pool(filepath.Join(dir, "trial", "ca.crt"))
	expect.NoError(t, err)
	server := &rig.Server{S3: sts, Roots: roots}
	server.HTTP = server.Client(t, nil)
	server.Call(t, credentials, "PUT /trial/key", "hello").OK(t)
	server.Call(t, credentials, "PUT /other/key", "hello").Want(t, 403, "AccessDenied")
	expect.Equal(t, "the object", string(store.Get(t, "trial", "key")), "hello")
}

func unpack(t *testing.T, archive string) string {
	t.Helper()
	dir := t.TempDir()
	run(t, dir, "tar", "-xf", archive)
	return dir
}

// A descriptor points to a part of an OCI image.
type descriptor struct {
	Digest   string
	Platform struct{ Architecture string }
}

func TestRelease(t *testing.T) {
	clone, platform := t.TempDir(), runtime.GOOS+"_"+runtime.GOARCH
	run(t, clone, "git", "clone", "--quiet", "file://"+rig.Path(), ".")
	dist := func(name string) string { return filepath.Join(clone, "dist", name) }

	t.Run("make dist", func(t *testing.T) {
		run(t, clone, "make", "dist", "VERSION=1.2.3", "IMAGE=example/certsts", "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH)
		bin := unpack(t, dist("certsts_1.2.3_"+platform+".tar.gz"))
		doTheMainJob(t, bin)
		expect.Contains(t, run(t, bin, filepath.Join(bin, "certsts"), "--version"), "1.2.3")
		expect.Contains(t, rig.ReadFile(t, dist("install.yaml")), "kind: CustomResourceDefinition", "image: example/certsts:1.2.3")
		charts, err := filepath.Glob(dist("*.tgz"))
		expect.NoError(t, err)
		expect.Contains(t, run(t, clone, rig.Tool(t, "helm"), "template", "--include-crds", "certsts", charts[0]), "kind: CustomResourceDefinition", "image: certsts:1.2.3")
	})

	t.Run("make image gives the Dockerfile's", func(t *testing.T) {
		run(t, clone, "make", "image", "VERSION=1.2.3")
		layout := unpack(t, dist("certsts_1.2.3_"+runtime.GOARCH+".oci.tar"))
		blob := func(d descriptor) string {
			return filepath.Join(layout, "blobs", strings.Replace(d.Digest, ":", "/", 1))
		}
		manifest := fixture.JSON[struct {
			Config descriptor
			Layers []descriptor
		}](t, blob(fixture.JSON[struct{ Manifests []descriptor }](t, filepath.Join(layout, "index.json")).Manifests[0]))
		config := fixture.JSON[struct {
			Config struct {
				User            string
				Env, Entrypoint []string
			}
		}](t, blob(manifest.Config)).Config
		expect.Equal(t, "the user", config.User, "65532:65532")
		expect.Contains(t, rig.ReadFile(t, filepath.Join(clone, "Dockerfile")),
			fmt.Sprintf("FROM scratch\nCOPY --from=build /out/ /usr/bin/\nENV %s\nUSER %s\nENTRYPOINT %q\n", strings.Join(config.Env, " "), config.User, config.Entrypoint))
		if runtime.GOOS == "linux" {
			doTheMainJob(t, filepath.Join(unpack(t, blob(manifest.Layers[0])), filepath.Dir(config.Entrypoint[0])))
		}
	})

	t.Run("make push gives both architectures under the digest that it prints", func(t *testing.T) {
		address := rig.FreeAddress(t)
		config := fmt.Sprintf(`{version: 0.1, http: {addr: %q}, storage: {filesystem: {rootdirectory: %q}}}`, address, t.TempDir())
		rig.Start(t, rig.Command("docker-registry", "serve", rig.WriteFile(t, filepath.Join(t.TempDir(), "registry.yaml"), config))).AwaitPort(t, address)
		printed := run(t, clone, "make", "--no-print-directory", "push", "VERSION=1.2.3", "IMAGE="+address+"/certsts")
		name, digest, _ := strings.Cut(strings.TrimSpace(printed), "@")
		expect.Equal(t, "the name", name, address+"/certsts:1.2.3")

		get := func(path string) string {
			const accept = "Accept: application/vnd.oci.image.index.v1+json, application/vnd.oci.image.manifest.v1+json"
			return rig.Send(t, http.DefaultClient, rig.NewRequest(t, "http://"+address, "GET /v2/certsts/"+path, "", accept)).OK(t).Body
		}
		expect.Equal(t, "the digest of the tag", "sha256:"+rig.Hash(get("manifests/1.2.3")), digest)
		var index struct{ Manifests []descriptor }
		expect.NoError(t, json.Unmarshal([]byte(get("manifests/"+digest)), &index))
		machines := map[string]elf.Machine{}
		for _, image := range index.Manifests {
			var manifest struct{ Layers []descriptor }
			expect.NoError(t, json.Unmarshal([]byte(get("manifests/"+image.Digest)), &manifest))
			root := unpack(t, rig.WriteFile(t, filepath.Join(t.TempDir(), "layer"), get("blobs/"+manifest.Layers[0].Digest)))
			binary, err := elf.Open(filepath.Join(root, "usr", "bin", "certsts-operator"))
			expect.NoError(t, err)
			machines[image.Platform.Architecture] = binary.Machine
			expect.NoError(t, binary.Close())
		}
		expect.Equal(t, "what each image is built for", machines, map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64})
	})

	t.Run("go install", func(t *testing.T) {
		bin := t.TempDir()
		run(t, clone, "env", "GOBIN="+bin, "go", "install", "./cmd/...")
		expect.NoError(t, os.RemoveAll(clone))
		doTheMainJob(t, bin)
	})
}
