//go:build cluster

package cluster

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	certificatesv1 "k8s.io/api/certificates/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// BenchmarkPodCertificates makes 1,000 requests at once, and measures from the first until the last is answered.
func BenchmarkPodCertificates(b *testing.B) {
	const count = 1000
	c := start(b)
	policy, dir := fixture.Policy("lake", fixture.Allow("s3:*", "*")), c.site.WriteSecret(b, "signer", fixture.CA(b, "pods", nil))
	policy.Spec.IssuableIn = []string{"default"}
	c.Put(b, policy)
	c.startOperator(b, "--kubeconfig", c.Kubeconfig, "--signer-name=certsts.io/certsts", "--signer-cert-file", dir+"/tls.crt", "--signer-key-file", dir+"/tls.key")
	c.AwaitReason(b, "stspolicy/lake", "Ready")
	csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, fixture.Client(b, "", nil).Key)
	expect.NoError(b, err)
	request := certificatesv1.PodCertificateRequest{
		ObjectMeta: metav1.ObjectMeta{Namespace: "default", GenerateName: "pod-"},
		Spec: certificatesv1.PodCertificateRequestSpec{
			SignerName: "certsts.io/certsts", PodName: "pod", PodUID: "1", ServiceAccountName: "default", ServiceAccountUID: "2", NodeName: "node", NodeUID: "3",
			StubPKCS10Request: csr, UnverifiedUserAnnotations: map[string]string{"certsts.io/policy": "lake"},
		},
	}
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
