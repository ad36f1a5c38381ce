// Command mkimage makes the Dockerfile's image with no daemon. It writes it as an OCI archive, or
// pushes it to a registry. Its check command checks a name before anything is built for it.
package main

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

const usage = `usage: mkimage archive FILE NAME:TAG ARCH=DIRECTORY
       mkimage check REGISTRY/NAME:TAG
       mkimage push REGISTRY/NAME:TAG ARCH=DIRECTORY [ARCH=DIRECTORY]`

func main() {
	log.SetFlags(0)
	if err := run(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(args []string) error {
	switch {
	case len(args) == 4 && args[0] == "archive":
		image, err := build(args[3])
		if err != nil {
			return err
		}
		return write(args[1], args[2], image)
	case len(args) == 2 && args[0] == "check":
		_, err := parseTarget(args[1])
		return err
	case len(args) > 2 && args[0] == "push":
		return push(args[1], args[2:])
	default:
		return errors.New(usage)
	}
}

// build makes the image of the binaries in a directory, given as ARCH=DIRECTORY.
func build(platform string) (v1.Image, error) {
	arch, directory, _ := strings.Cut(platform, "=")
	binaries, err := os.ReadDir(directory)
	if err != nil {
		return nil, err
	}
	var files bytes.Buffer
	archive := tar.NewWriter(&files)
	for _, dir := range []string{"usr/", "usr/bin/"} {
		if err := archive.WriteHeader(&tar.Header{Typeflag: tar.TypeDir, Name: dir, Mode: 0o755}); err != nil {
			return nil, err
		}
	}
	for _, binary := range binaries {
		data, err := os.ReadFile(filepath.Join(directory, binary.Name()))
		if err != nil {
			return nil, err
		}
		if err := archive.WriteHeader(&tar.Header{Name: "usr/bin/" + binary.Name(), Mode: 0o755, Size: int64(len(data))}); err != nil {
			return nil, err
		}
		if _, err := archive.Write(data); err != nil {
			return nil, err
		}
	}
	if err := archive.Close(); err != nil {
		return nil, err
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(files.Bytes())), nil }
	layer, err := tarball.LayerFromOpener(open, tarball.WithMediaType(types.OCILayer), tarball.WithCompressedCaching)
	if err != nil {
		return nil, err
	}
	base, err := mutate.ConfigFile(mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON), &v1.ConfigFile{
		OS: "linux", Architecture: arch, RootFS: v1.RootFS{Type: "layers"},
		Config: v1.Config{User: "65532:65532", Env: []string{"PATH=/usr/bin"}, Entrypoint: []string{"/usr/bin/certsts-operator"}},
	})
	if err != nil {
		return nil, err
	}
	return mutate.AppendLayers(base, layer)
}

func write(path, name string, image v1.Image) error {
	dir, err := os.MkdirTemp("", "mkimage")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	index, err := layout.Write(dir, empty.Index)
	if err != nil {
		return err
	}
	if err := index.AppendImage(image, layout.WithAnnotations(map[string]string{"org.opencontainers.image.ref.name": name})); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	archive := tar.NewWriter(file)
	return errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close(), file.Close())
}
