package box

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// PauseImage is the pods' sandbox. It has busybox at the path that this machine does.
const PauseImage = "box/pause:1"

// An Image is made of this machine's files, each at its own path.
type Image struct {
	Name string
	// Program is its entry point, with any arguments. Its directory is the PATH.
	Program []string
	// Paths are further files and directories, and Exclude has patterns of what to leave out of those.
	Paths, Exclude []string
}

func importPause(t rig.T) {
	t.Helper()
	busybox, err := exec.LookPath("busybox")
	expect.NoError(t, err)
	Image{Name: PauseImage, Program: []string{busybox, "sleep", "inf"}}.Import(t)
}

// Import gives the image to the node.
func (i Image) Import(t rig.T) {
	t.Helper()
	dir := t.TempDir()
	args := []string{"--create", "--file", filepath.Join(dir, "layer.tar"), "--hard-dereference", "--mode=a+rX"}
	for _, pattern := range i.Exclude {
		args = append(args, "--exclude", pattern)
	}
	rig.Run(t, rig.Command("tar", slices.Concat(args, i.Program[:1], i.Paths)...))
	layer, err := os.Open(filepath.Join(dir, "layer.tar"))
	expect.NoError(t, err)
	defer layer.Close()
	digest := sha256.New()
	_, err = io.Copy(digest, layer)
	expect.NoError(t, err)
	program, _ := json.Marshal(i.Program) // strings cannot fail
	rig.WriteFile(t, filepath.Join(dir, "config.json"), fmt.Sprintf(
		`{"os": "linux", "architecture": %q, "config": {"Entrypoint": %s, "Env": [%q]}, "rootfs": {"type": "layers", "diff_ids": ["sha256:%x"]}}`,
		runtime.GOARCH, program, "PATH="+filepath.Dir(i.Program[0]), digest.Sum(nil)))
	rig.WriteFile(t, filepath.Join(dir, "manifest.json"), fmt.Sprintf(`[{"Config": "config.json", "RepoTags": [%q], "Layers": ["layer.tar"]}]`, i.Name))
	rig.Run(t, rig.Shell(dir, "tar -c manifest.json config.json layer.tar | ctr --namespace k8s.io images import -"))
}

// ImportTutorialImages gives the node this machine's programs under the names of the images in the tutorial.
func ImportTutorialImages(t rig.T) {
	t.Helper()
	text := rig.ReadFile(t, rig.Path("docs", "tutorial.md"))
	Image{Name: regexp.MustCompile(`versity/\S+`).FindString(text), Program: []string{rig.Tool(t, "versitygw")}}.Import(t)
	AWSCLI(t, regexp.MustCompile(`amazon/\S+`).FindString(text)).Import(t)
}

// AWSCLI returns an image of the AWS CLI, with its interpreter and the system's libraries.
func AWSCLI(t rig.T, name string) Image {
	t.Helper()
	aws := rig.Tool(t, "aws")
	prefix := filepath.Dir(filepath.Dir(aws))
	image := Image{Name: name, Program: []string{aws}, Paths: []string{prefix + "/bin", prefix + "/lib"}, Exclude: []string{
		"*.a", "*/awscli/examples", "*/awscli/data/ac.index", "*/botocore/data/[a-rt-z]*/*", "*/libicu*", "*/site-packages/pip", "*/tcl*", "*/terminfo",
	}}
	libraries := rig.Run(t, rig.Shell(prefix, "ldd bin/python lib/python3*/lib-dynload/*.so lib/python3*/site-packages/*.so"))
	for _, match := range regexp.MustCompile(`\s(/\S+) \(0x`).FindAllStringSubmatch(libraries, -1) {
		if path := match[1]; !strings.HasPrefix(path, prefix) && !slices.Contains(image.Paths, path) {
			target, err := filepath.EvalSymlinks(path)
			expect.NoError(t, err)
			image.Paths = append(image.Paths, path, strings.TrimPrefix(target, "/usr"))
		}
	}
	return image
}
