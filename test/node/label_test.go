//go:build node

package node

import (
	"regexp"
	"strings"
	"testing"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/certsts/certsts/test/box"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const labelled = "certsts.io/certificate=reports-writer-tls"

// importAWSCLI gives the node the AWS CLI, under the name that the sample has for it.
func importAWSCLI(t *testing.T) string {
	t.Helper()
	name := regexp.MustCompile(`image: (\S+)`).FindStringSubmatch(rig.ReadFile(t, rig.Path("config", "samples", "workload.yaml")))[1]
	box.AWSCLI(t, name).Import(t)
	return name
}

func TestOneLabel(t *testing.T) {
	t.Parallel()
	onNode(t, func(c *cluster) {
		c.install(t, "")
		c.applySamples(t)
		cli := importAWSCLI(t)
		withSDK := func(name string) *corev1.Pod { return newPod("team-a/"+name, labelled, "sdk", name+"/", "payroll/key") }

		t.Run("the sample applies as it is", func(t *testing.T) {
			c.store.Put(t, "reports", "q1.csv", nil)
			expect.Contains(t, c.run(t, section(t, "install", "A first workload")[1]), "q1.csv")
			c.Apply(t, rig.Blocks(t, "docs/clients.md", "yaml")[0])
			expect.Contains(t, c.awaitSuccess(t, newPod("team-a/own-settings", "")), "q1.csv")
		})

		t.Run("the SDK for Go, in an init container and under two users", func(t *testing.T) {
			pod := withSDK("sdk")
			pod.Spec.InitContainers = []corev1.Container{container("first", 3000, "sdk", "first/", "payroll/key")}
			pod.Spec.Containers = append(pod.Spec.Containers, container("other", 2000, "sdk", "other/", "payroll/key"))
			c.create(t, pod)
			expect.Equal(t, "the containers that are done", strings.Count(c.awaitSuccess(t, pod), "done\n"), 3)
		})

		t.Run("the AWS CLI", func(t *testing.T) {
			c.store.Put(t, "reports", "cli/large", fixture.Content(9<<20))
			pod := newPod("team-a/cli", labelled)
			pod.Spec.Containers, pod.Spec.Volumes = nil, []corev1.Volume{{Name: "work"}}
			for i, line := range []string{"cp s3://reports/cli/large /work/large", "cp /work/large s3://reports/cli/again", "ls s3://reports/cli/", "ls s3://payroll"} {
				step := container("step-"+string(rune('a'+i)), 1000, strings.Fields("s3 "+line)...)
				step.Image, step.VolumeMounts = cli, []corev1.VolumeMount{{Name: "work", MountPath: "/work"}}
				pod.Spec.InitContainers, pod.Spec.Containers = append(pod.Spec.InitContainers, pod.Spec.Containers...), []corev1.Container{step}
			}
			c.create(t, pod)
			c.await(t, "kubectl -n team-a logs cli -c step-d", "AccessDenied")
			expect.Contains(t, c.run(t, "kubectl -n team-a logs cli -c step-c"), "again", "large")
			expect.Equal(t, "the object", c.store.Get(t, "reports", "cli/again"), fixture.Content(9<<20))
		})

		t.Run("minio-go, with settings of its own, in a Job", func(t *testing.T) {
			pod := newPod("team-a/minio", labelled, "minio", "$(AWS_ENDPOINT_URL_S3)", "$(AWS_ACCESS_KEY_ID)", "$(AWS_SECRET_ACCESS_KEY)")
			c.Apply(t, fixture.YAML(t, &batchv1.Job{
				TypeMeta: metav1.TypeMeta{APIVersion: "batch/v1", Kind: "Job"}, ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, Name: pod.Name},
				Spec: batchv1.JobSpec{Template: corev1.PodTemplateSpec{ObjectMeta: metav1.ObjectMeta{Labels: pod.Labels}, Spec: pod.Spec}},
			}))
			expect.Contains(t, c.run(t, "kubectl -n team-a wait --for=condition=Complete --timeout=90s job/minio", "kubectl -n team-a logs job/minio"), "done")
		})

		t.Run("a pod whose Secret comes late", func(t *testing.T) {
			pod := withSDK("late")
			pod.Labels["certsts.io/certificate"] = "late-tls"
			c.create(t, pod)
			c.await(t, "kubectl -n team-a get events", `"late-tls" not found`)
			c.run(t, "sed s/reports-writer/late/ config/samples/certificate.yaml | kubectl apply -f -")
			c.awaitSuccess(t, pod)
		})

		t.Run("in direct mode a presigned URL works from another pod", func(t *testing.T) {
			signer := newPod("team-a/signer", labelled, "presign")
			signer.Annotations = map[string]string{"certsts.io/mode": "direct"}
			c.create(t, signer)
			other := newPod("team-a/other", "", "fetch", regexp.MustCompile(`https://\S+X-Amz-Signature\S+`).FindString(c.awaitSuccess(t, signer)), "/ca/ca.crt")
			other.Spec.Volumes = []corev1.Volume{{Name: "ca", VolumeSource: corev1.VolumeSource{
				Secret: &corev1.SecretVolumeSource{SecretName: "reports-writer-tls", Items: []corev1.KeyToPath{{Key: "ca.crt", Path: "ca.crt"}}},
			}}}
			other.Spec.Containers[0].VolumeMounts = []corev1.VolumeMount{{Name: "ca", MountPath: "/ca"}}
			c.create(t, other)
			expect.Contains(t, c.awaitSuccess(t, other), "got for another pod")
		})

		t.Run("a wrong wish is refused at kubectl apply", func(t *testing.T) {
			pod := withSDK("wrong")
			pod.Annotations = map[string]string{"certsts.io/port": "s3"}
			expect.Contains(t, c.TryApply(t, fixture.YAML(t, pod)).String(), "exit 1", "certsts.io/port must be a port")
			expect.Contains(t, c.TryApply(t, fixture.YAML(t, newPod("team-a/wrong", "certsts.io/policy=reportsWriter"))).String(), "exit 1", "podCertificates.enabled")
		})

		t.Run("with no replica, only labelled pods wait", func(t *testing.T) {
			c.scale(t, 0)
			expect.Contains(t, c.TryApply(t, fixture.YAML(t, withSDK("stopped"))).String(), "exit 1", "failed calling webhook")
			plain := newPod("team-a/plain", "", "nothing")
			c.create(t, plain)
			c.awaitSuccess(t, plain)
		})
		expect.Equal(t, "what is in the other bucket", c.store.Keys(t, "payroll"), nil)
	})
}
