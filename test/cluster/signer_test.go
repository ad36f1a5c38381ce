//go:build cluster

package cluster

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"

	"golang.org/x/sync/errgroup"
	certificatesv1 "k8s.io/api/certificates/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// BenchmarkPodCertificates makes 1,000 requests at once, and measures from the first until the last is responded.
func BenchmarkPodCertificates(b *testing.B) {
	const count = 1000
	c, _, request := startSigner(b)
	for b.Loop() {
		var makers errgroup.Group
		makers.SetLimit(100)
		for range count {
			makers.Go(func() error { return c.Client.Create(b.Context(), request.DeepCopy()) })
		}
		expect.NoError(b, makers.Wait())
		rig.Eventually(b, "all are issued", func() error {
			time.Sleep(500 * time.Millisecond)
			var list certificatesv1.PodCertificateRequestList
			expect.NoError(b, c.Client.List(b.Context(), &list, client.InNamespace("default")))
			if waiting := slices.DeleteFunc(list.Items, func(r certificatesv1.PodCertificateRequest) bool { return r.Status.CertificateChain != "" }); len(waiting) > 0 {
				return fmt.Errorf("%d are not", len(waiting))
			}
			return nil
		})
	}
}

// startSigner returns a cluster whose operator signs for one policy, and a request for that policy that is not yet created.
func startSigner(t rig.T) (*cluster, *v1alpha1.StsPolicy, *certificatesv1.PodCertificateRequest) {
	c := start(t)
	policy, dir := fixture.Policy("lake", fixture.Allow("s3:*", "*")), c.site.WriteSecret(t, "signer", fixture.CA(t, "pods", nil))
	policy.Spec.IssuableIn = []string{"default"}
	c.Put(t, policy)
	c.startOperator(t, "--kubeconfig", c.Kubeconfig, "--signer-name=certsts.io/certsts", "--signer-cert-file", dir+"/tls.crt", "--signer-key-file", dir+"/tls.key")
	c.AwaitReason(t, "stspolicy/lake", "Ready")
	csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, fixture.Client(t, "", nil).Key)
	expect.NoError(t, err)
	return c, policy, &certificatesv1.PodCertificateRequest{
		ObjectMeta: metav1.ObjectMeta{Namespace: "default", GenerateName: "pod-"},
		Spec: certificatesv1.PodCertificateRequestSpec{
			SignerName: "certsts.io/certsts", PodName: "pod", PodUID: "1", ServiceAccountName: "default", ServiceAccountUID: "2", NodeName: "node", NodeUID: "3",
			StubPKCS10Request: csr, UnverifiedUserAnnotations: map[string]string{"certsts.io/policy": "lake"},
		},
	}
}

// The kubelet never asks again after a denial, so a request must outlast the absence of its policy.
func TestAPodCertificateRequestWaitsForItsPolicy(t *testing.T) {
	t.Parallel()
	c, policy, request := startSigner(t)
	c.Kubectl(t, "-n", namespace, "delete", "stspolicy/lake")
	c.Put(t, fixture.Policy("marker", fixture.Allow("s3:*", "*")))
	c.AwaitReason(t, "stspolicy/marker", "Ready")
	expect.NoError(t, c.Client.Create(t.Context(), request))
	rig.Eventually(t, "the pod is told why it waits", func() error {
		return expect.Says(c.Kubectl(t, "-n", "default", "get", "events"), "no StsPolicy has the policy name")
	})

	c.Put(t, policy)
	rig.Eventually(t, "the same request is issued", func() error {
		expect.NoError(t, c.Client.Get(t.Context(), client.ObjectKeyFromObject(request), request))
		return expect.Says(request.Status.CertificateChain, "BEGIN CERTIFICATE")
	})
}
