package plane

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// Secret waits for a Secret, and returns its entries.
func (p *Plane) Secret(t rig.T, namespace, name string) map[string][]byte {
	t.Helper()
	var secret corev1.Secret
	rig.Eventually(t, "the Secret "+name+" exists", func() error {
		return p.Client.Get(t.Context(), client.ObjectKey{Namespace: namespace, Name: name}, &secret)
	})
	return secret.Data
}

// AwaitReason waits until the status of a resource of certsts describes its spec with a reason, and returns its JSON.
func (p *Plane) AwaitReason(t rig.T, resource, reason string, says ...string) (text string) {
	t.Helper()
	rig.Eventually(t, resource+" is "+reason, func() error {
		var got struct {
			Metadata metav1.ObjectMeta
			Status   v1alpha1.Status
		}
		text = p.Kubectl(t, "get", "-n", Namespace, resource, "-o", "json")
		expect.NoError(t, json.Unmarshal([]byte(text), &got))
		if s := got.Status; s.ObservedGeneration != got.Metadata.Generation || s.Conditions[0].Reason != reason ||
			slices.ContainsFunc(says, func(words string) bool {
				return !strings.Contains(s.Conditions[0].Message+strings.Join(s.Warnings, ""), words)
			}) {
			return fmt.Errorf("its status is %+v", s)
		}
		return nil
	})
	return text
}

// Put applies resources in the operator's namespace.
func (p *Plane) Put(t rig.T, resources ...fixture.Resource) {
	t.Helper()
	p.Apply(t, fixture.YAML(t, resources...), "-n", Namespace)
}

// Command prepares a program that runs in the checkout, as the administrator.
func (p *Plane) Command(path string, args ...string) *exec.Cmd {
	cmd := rig.With(rig.Command(path, args...), "KUBECONFIG="+p.Kubeconfig, "HOME="+p.site.Dir)
	cmd.Dir = rig.Path()
	return cmd
}

// Kubectl runs a command that must succeed.
func (p *Plane) Kubectl(t rig.T, args ...string) string {
	t.Helper()
	return rig.Run(t, p.Command(rig.Tool(t, "kubectl"), args...))
}

// Helm runs a command that must succeed.
func (p *Plane) Helm(t rig.T, args ...string) string {
	t.Helper()
	return rig.Run(t, p.Command(rig.Tool(t, "helm"), args...))
}

// TryApply is kubectl apply of a manifest, with more arguments if any.
func (p *Plane) TryApply(t rig.T, manifest string, args ...string) rig.Result {
	t.Helper()
	cmd := p.Command(rig.Tool(t, "kubectl"), append([]string{"apply", "-f", "-"}, args...)...)
	cmd.Stdin = strings.NewReader(manifest)
	return rig.Try(t, cmd)
}

// Apply is TryApply where it must succeed.
func (p *Plane) Apply(t rig.T, manifest string, args ...string) {
	t.Helper()
	if result := p.TryApply(t, manifest, args...); result.Status != 0 {
		t.Fatalf("kubectl apply: %s", result)
	}
}

// ApplyCRDs returns once the kinds in a directory are served.
func (p *Plane) ApplyCRDs(t rig.T, dir string) {
	t.Helper()
	p.Kubectl(t, "apply", "--server-side", "-f", dir)
	p.Kubectl(t, "wait", "--for=condition=Established", "-f", dir)
}
