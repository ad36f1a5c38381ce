package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// This binary is the sidecar of every pod, and each API that it links is memory in all of them.
func TestLinksOnlyTheKubernetesAPIsThatItUses(t *testing.T) {
	linked := strings.Fields(rig.Run(t, exec.Command("go", "list", "-deps", ".")))
	apis := slices.DeleteFunc(linked, func(name string) bool { return !strings.HasPrefix(name, "k8s.io/api/") })
	expect.Equal(t, "the APIs", strings.Join(slices.Sorted(slices.Values(apis)), " "), "k8s.io/api/certificates/v1 k8s.io/api/core/v1")
}
