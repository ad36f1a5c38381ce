//go:build node

package node

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/test/box"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const dataPage = "docs/data-applications.md"

// dataPod runs a shell script with the programs of a conda prefix. Those are too large to make an image of, so it mounts them.
// $HOME_URL is where its policy lets it write, and $SCRIPTS has testdata.
func dataPod(t *testing.T, name, tool, script string) *corev1.Pod {
	t.Helper()
	busybox, err := exec.LookPath("busybox")
	expect.NoError(t, err)
	pod, prefix, scripts := newPod("team-data/"+name, "certsts.io/policy=reportsData"), rig.Tool(t, tool), rig.Path("test", "node", "testdata")
	app := corev1.Container{Name: "app", Image: box.PauseImage, Command: []string{busybox, "sh", "-ec", "mkdir -p /tmp; cd /tmp\n" + script}, Env: []corev1.EnvVar{
		{Name: "PATH", Value: prefix + "/bin"}, {Name: "HOME", Value: "/tmp"}, {Name: "CHECKPOINT_DISABLE", Value: "1"}, {Name: "AWS_EC2_METADATA_DISABLED", Value: "true"},
		{Name: "HOME_URL", Value: "s3://reports/team-data/" + name}, {Name: "SCRIPTS", Value: scripts},
	}}
	// polars makes no HTTP client in an image that has no CAs.
	for index, path := range []string{prefix, scripts, "/lib", "/lib64", "/etc/ssl/certs/ca-certificates.crt"} {
		if _, err := os.Stat(path); err == nil {
			volume := "host-" + string(rune('a'+index))
			pod.Spec.Volumes = append(pod.Spec.Volumes, corev1.Volume{Name: volume, VolumeSource: corev1.VolumeSource{HostPath: &corev1.HostPathVolumeSource{Path: path}}})
			app.VolumeMounts = append(app.VolumeMounts, corev1.VolumeMount{Name: volume, MountPath: path, ReadOnly: true})
		}
	}
	pod.Spec.Containers = []corev1.Container{app}
	return pod
}

const everyDataApplication = `python "$SCRIPTS/libraries.py" "$HOME_URL"
echo content >file
s5cmd cp file "$HOME_URL/s5cmd/file"
s5cmd ls "$HOME_URL/s5cmd/"
echo "s5cmd read $(s5cmd cat "$HOME_URL/s5cmd/file")"
cp "$SCRIPTS/main.tf" .
tofu init -no-color -backend-config "key=${HOME_URL#s3://reports/}/tofu/state"
tofu apply -no-color -auto-approve`

// Several of these programs would look up AWS's own hosts. The node has no route out, and its DNS asks nobody.
func TestDataApplications(t *testing.T) {
	t.Parallel()
	onNode(t, func(c *cluster) {
		c.install(t, "--set podCertificates.enabled=true --set replicaCount=1")
		policy := fixture.Policy("reportsData", "")
		policy.Spec.Document.Raw, policy.Spec.IssuableIn = []byte(rig.Blocks(t, dataPage, "json")[0]), []string{"team-data"}
		c.Put(t, policy)
		c.AwaitReason(t, "stspolicy/reportsdata", "Ready")
		c.createNamespaces(t, "team-data")
		// The Service leads to the webhook a moment after the pod is ready.
		c.await(t, "kubectl -n team-data run ready --image none --dry-run=server -o yaml --labels certsts.io/policy=reportsData", "certsts-agent")

		for _, mode := range []string{"http", "https"} {
			t.Run("with the label alone, over "+mode, func(t *testing.T) {
				pod := dataPod(t, mode, "data-applications", everyDataApplication+"\npython \"$SCRIPTS/unseekable.py\" \"$HOME_URL\"")
				unseekable := "unseekable: UnsupportedOperation seek"
				if mode == "https" {
					annotate(pod, "tls", "true")
					unseekable = "unseekable: ok"
				}
				c.create(t, pod)
				expect.Contains(t, c.awaitSuccess(t, pod), "ok: with_pyarrow", "ok: with_polars", "ok: with_deltalake", "ok: with_s3fs", "s5cmd read content", "Apply complete!", unseekable)
				expect.Contains(t, string(c.store.Get(t, "reports", "team-data/"+mode+"/tofu/state")), "terraform_data")
				expect.Contains(t, c.operatorLogs(t), mode+"/tofu/state.tflock")
			})
		}

		t.Run("pyiceberg, with the setting in the docs", func(t *testing.T) {
			pod := dataPod(t, "iceberg", "pyiceberg", `python "$SCRIPTS/iceberg.py" "$HOME_URL"`)
			for _, setting := range regexp.MustCompile("`(PYICEBERG_\\w+)=([^`]+)`").FindAllStringSubmatch(rig.ReadFile(t, rig.Path(dataPage)), -1) {
				pod.Spec.Containers[0].Env = append(pod.Spec.Containers[0].Env, corev1.EnvVar{Name: setting[1], Value: setting[2]})
			}
			c.create(t, pod)
			c.awaitSuccess(t, pod)
			expect.Contains(t, strings.Join(c.store.Keys(t, "reports"), " "), "team-data/iceberg/sales/orders/data/")
		})
	})
}
