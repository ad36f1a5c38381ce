package main

import (
	"fmt"
	"strings"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

// parseTarget refuses a name with no registry, which would otherwise mean Docker Hub.
func parseTarget(target string) (name.Tag, error) {
	tag, err := name.NewTag(target, name.WithDefaultRegistry(""))
	if err != nil || tag.RegistryStr() == "" {
		return tag, fmt.Errorf("cannot push to %q: give IMAGE as REGISTRY/NAME in lower case, "+
			"such as registry.example.com/certsts, and the tag as VERSION", target)
	}
	return tag, nil
}

// push uploads one image for each ARCH=DIRECTORY under one index, and prints that with its digest.
// It logs in as docker login or podman login left it.
func push(target string, platforms []string) error {
	tag, err := parseTarget(target)
	if err != nil {
		return err
	}
	index := mutate.IndexMediaType(empty.Index, types.OCIImageIndex)
	for _, platform := range platforms {
		arch, _, _ := strings.Cut(platform, "=")
		image, err := build(platform)
		if err != nil {
			return err
		}
		index = mutate.AppendManifests(index, mutate.IndexAddendum{
			Add: image, Descriptor: v1.Descriptor{Platform: &v1.Platform{OS: "linux", Architecture: arch}},
		})
	}
	if err := remote.WriteIndex(tag, index, remote.WithAuthFromKeychain(authn.DefaultKeychain)); err != nil {
		return fmt.Errorf("pushing %s: %w", tag, err)
	}
	digest, err := index.Digest()
	if err != nil {
		return err
	}
	_, err = fmt.Printf("%s@%s\n", tag, digest)
	return err
}
