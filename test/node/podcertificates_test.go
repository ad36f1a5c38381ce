//go:build node

package node

import (
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const byPolicy = "certsts.io/policy=reportsOwn"

func TestPodCertificates(t *testing.T) {
	t.Parallel()
	onNode(t, func(c *cluster) {
		c.install(t, "--set podCertificates.enabled=true")
		const own = "${aws:PrincipalTag/kubernetes-namespace}/*"
		policy := fixture.Policy("reportsOwn", fixture.Allow("s3:*", "reports/"+own), fixture.Allow("s3:ListBucket", "reports", `"StringLike":{"s3:prefix":"`+own+`"}`))
		policy.Spec.IssuableIn = []string{"team-a", "team-b"}
		c.Put(t, policy)
		c.AwaitReason(t, "stspolicy/reportsown", "Ready")
		c.run(t, `for name in team-a team-b team-c; do
			kubectl create namespace $name
			kubectl label namespace $name pod-security.kubernetes.io/enforce=restricted
			kubectl -n $name wait --for=create serviceaccount/default
		done`)

		t.Run("each namespace has its own directory", func(t *testing.T) {
			a, b := newPod("team-a/app", byPolicy, "sdk", "team-a/", "reports/team-b/small"), newPod("team-b/app", byPolicy, "sdk", "team-b/", "reports/team-a/small")
			c.create(t, a, b)
			c.awaitSuccess(t, a)
			c.awaitSuccess(t, b)
			expect.Contains(t, c.operatorLogs(t), `"policy":"reportsOwn","spiffeId":"spiffe://cluster.local/ns/team-b/sa/default","namespace":"team-b","serviceAccount":"default"`)
		})

		t.Run("a third is refused, and gets no certificate by hand", func(t *testing.T) {
			expect.Contains(t, c.TryApply(t, fixture.YAML(t, newPod("team-c/app", byPolicy))).String(), "exit 1", `may not be issued in the namespace "team-c"`)
			pod := newPod("team-c/by-hand", "", "nothing")
			pod.Spec.Containers[0].VolumeMounts = []corev1.VolumeMount{{Name: "key", MountPath: "/key"}}
			pod.Spec.Volumes = []corev1.Volume{{Name: "key", VolumeSource: corev1.VolumeSource{Projected: &corev1.ProjectedVolumeSource{Sources: []corev1.VolumeProjection{{
				PodCertificate: &corev1.PodCertificateProjection{
					SignerName: "certsts.io/certsts", KeyType: "ED25519", CredentialBundlePath: "key.pem", UserAnnotations: map[string]string{"certsts.io/policy": "reportsOwn"},
				},
			}}}}}}
			c.create(t, pod)
			c.await(t, "kubectl -n team-c describe pod by-hand", `may not be issued in the namespace "team-c"`)
			requests := c.run(t, "kubectl -n team-c get podcertificaterequests -o yaml")
			expect.Contains(t, requests, "podName: by-hand")
			expect.Lacks(t, requests, "certificateChain", "type: Denied")
		})

		steady := newPod("team-b/steady", byPolicy, "steady", "team-b/steady/")
		t.Run("a pod that is created while the leader is dead starts", func(t *testing.T) {
			c.killLeader(t)
			// The Service may still lead to the dead replica.
			rig.Eventually(t, "it is created", func() error { return expect.Says(c.TryApply(t, fixture.YAML(t, steady)).String(), "exit 0") })
			c.awaitProgress(t, steady, "calls")
		})

		// A certificate lasts an hour at least. The kubelet keeps its keys in memory, so a restart renews them now.
		c.Kubelet.Kill()
		c.StartKubelet(t)
		t.Run("a renewed certificate is picked up", func(t *testing.T) {
			rig.Eventually(t, "the agent has logged in again", func() error {
				return expect.Says(fmt.Sprint(strings.Count(c.logs(t, steady), "credentials refreshed")), "2")
			})
			c.awaitProgress(t, steady, "calls")
		})

		t.Run("leaving issuableIn ends a running pod's access", func(t *testing.T) {
			policy.Spec.IssuableIn = []string{"team-a"}
			c.awaitEnd(t, "team-b/steady", func() { c.Put(t, policy) })
		})

		t.Run("the signer has the least rights", func(t *testing.T) {
			c.wantRights(t, map[string]string{
				"create podcertificaterequests -n team-a": "no", "get pods -n team-a": "no", "patch clustertrustbundles/other": "no", "create clustertrustbundles": "no",
				"patch clustertrustbundles/certsts.io:certsts:server": "yes",
			})
		})
	})
}

func TestWithoutTheAPIsOfPodCertificates(t *testing.T) {
	t.Parallel()
	onNode(t, func(c *cluster) {
		c.install(t, "--set podCertificates.enabled=true --set replicaCount=1")
		c.applySamples(t)
		expect.Contains(t, c.TryApply(t, fixture.YAML(t, newPod("team-a/app", byPolicy))).String(), "exit 1", "does not serve PodCertificateRequests", "certsts.io/certificate")
		pod := newPod("team-a/app", labelled, "nothing")
		c.create(t, pod)
		c.awaitSuccess(t, pod)
		expect.Lacks(t, c.operatorLogs(t), "is unreachable")
	}, "--feature-gates=PodCertificateRequest=false,ClusterTrustBundle=false,ClusterTrustBundleProjection=false")
}
