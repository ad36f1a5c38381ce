//go:build node

package node

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// container returns one of the application that meets the restricted level.
func container(name string, user int64, args ...string) corev1.Container {
	return corev1.Container{Name: name, Image: appImage, Args: args, SecurityContext: &corev1.SecurityContext{
		RunAsUser: &user, RunAsNonRoot: new(true), AllowPrivilegeEscalation: new(false), Capabilities: &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
		SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
	}}
}

// newPod returns a pod, named as NAMESPACE/NAME, with the label KEY=VALUE if any, that runs the application once.
func newPod(name, label string, args ...string) *corev1.Pod {
	pod := &corev1.Pod{TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "Pod"}}
	pod.Namespace, pod.Name, _ = strings.Cut(name, "/")
	if key, value, labelled := strings.Cut(label, "="); labelled {
		pod.Labels = map[string]string{key: value}
	}
	pod.Spec = corev1.PodSpec{RestartPolicy: corev1.RestartPolicyNever, Containers: []corev1.Container{container("app", 1000, args...)}}
	return pod
}

func (c *cluster) create(t *testing.T, pods ...*corev1.Pod) {
	t.Helper()
	for _, pod := range pods {
		c.Apply(t, fixture.YAML(t, pod))
	}
}

func (c *cluster) logs(t *testing.T, pod *corev1.Pod) string {
	t.Helper()
	return c.try(t, fmt.Sprintf("kubectl logs -n %s %s --all-containers", pod.Namespace, pod.Name)).String()
}

// awaitSuccess returns the logs of a pod that has ended well.
func (c *cluster) awaitSuccess(t *testing.T, pod *corev1.Pod) string {
	t.Helper()
	var now corev1.Pod
	defer func() {
		if now.Status.Phase != corev1.PodSucceeded {
			t.Log(c.logs(t, pod))
		}
	}()
	rig.Eventually(t, pod.Name+" has ended", func() error {
		if err := c.Client.Get(t.Context(), client.ObjectKeyFromObject(pod), &now); err != nil || now.Status.Phase == corev1.PodFailed {
			return err
		}
		return expect.Says(string(now.Status.Phase), string(corev1.PodSucceeded))
	})
	expect.Equal(t, "the phase of "+pod.Name, now.Status.Phase, corev1.PodSucceeded)
	return c.logs(t, pod)
}

// awaitProgress waits until a steady pod has done some more of what it reports, and fails on any failure so far.
func (c *cluster) awaitProgress(t *testing.T, pod *corev1.Pod, what string) {
	t.Helper()
	before := strings.Count(c.logs(t, pod), "ok: "+what)
	rig.Eventually(t, pod.Name+" goes on", func() error {
		logs := c.logs(t, pod)
		if _, failure, failed := strings.Cut(logs, "FAILED"); failed {
			t.Fatalf("%s failed%.2000s", pod.Name, failure)
		}
		if strings.Count(logs, "ok: "+what) <= before {
			return errors.New(logs)
		}
		return nil
	})
}

// service returns the server as a client beside the node reaches it.
func (c *cluster) service(t *testing.T, namespace string) *rig.Server {
	t.Helper()
	s := &rig.Server{STS: "certsts." + namespace + ".svc:8443", S3: "certsts." + namespace + ".svc:9000", Roots: poolOf(c.Secret(t, namespace, "certsts-serving")["ca.crt"])}
	s.HTTP = s.Client(t, nil)
	rig.Eventually(t, "the Service responds", func() error { return s.Assume(t, nil, "").Err })
	return s
}

func poolOf(text []byte) *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(text)
	return pool
}

// operatorLogs has the log and the audit lines of all replicas.
func (c *cluster) operatorLogs(t *testing.T) string {
	t.Helper()
	logs := c.run(t, "kubectl logs -n "+cmp.Or(c.home, namespace)+" -l app.kubernetes.io/name=certsts --tail=-1")
	rig.CheckNoSecrets(t, "the pods' logs", logs)
	return logs
}

// scale returns once just so many replicas exist, and are ready.
func (c *cluster) scale(t *testing.T, replicas int) {
	t.Helper()
	c.run(t, fmt.Sprint("kubectl -n certsts scale deployment/certsts --replicas ", replicas))
	c.awaitReplicas(t, replicas)
}

func (c *cluster) awaitReplicas(t *testing.T, replicas int) {
	t.Helper()
	c.run(t, "kubectl -n certsts rollout status deployment/certsts --timeout=3m")
	c.await(t, "echo pods=$(kubectl -n certsts get pods -o name | wc -l)", fmt.Sprintf("pods=%d\n", replicas))
}

// killLeader ends the leader's process with no warning, as a crash would.
func (c *cluster) killLeader(t *testing.T) {
	t.Helper()
	c.run(t, `leader=$(kubectl -n certsts get leases -o jsonpath='{.items[0].spec.holderIdentity}')
		id=$(kubectl -n certsts get pod "${leader%%_*}" -o jsonpath='{.status.containerStatuses[0].containerID}')
		ctr --namespace k8s.io tasks kill --signal KILL "${id#*//}"`)
}

func (c *cluster) certificate(t *testing.T, namespace, name string) *tls.Certificate {
	t.Helper()
	data := c.Secret(t, namespace, name)
	cert, err := tls.X509KeyPair(data["tls.crt"], data["tls.key"])
	expect.NoError(t, err)
	return &cert
}

// export writes a Secret's entries into a directory, as they are now, and returns that.
func (c *cluster) export(t *testing.T, namespace, name, dir string) string {
	t.Helper()
	for key, value := range c.Secret(t, namespace, name) {
		rig.WriteFile(t, filepath.Join(dir, key), string(value))
	}
	return dir
}

// renew does what `cmctl renew` does, and waits for the new certificate.
func (c *cluster) renew(t *testing.T, namespace, name string) *x509.Certificate {
	t.Helper()
	var resource cmapi.Certificate
	expect.NoError(t, c.Client.Get(t.Context(), client.ObjectKey{Namespace: namespace, Name: name}, &resource))
	old := c.certificate(t, namespace, resource.Spec.SecretName).Leaf
	resource.Status.Conditions = append(resource.Status.Conditions, cmapi.CertificateCondition{
		Type: cmapi.CertificateConditionIssuing, Status: "True", Reason: "ManuallyTriggered", LastTransitionTime: new(metav1.Now()),
	})
	expect.NoError(t, c.Client.Status().Update(t.Context(), &resource))
	renewed := old
	rig.Eventually(t, name+" is renewed", func() error {
		if renewed = c.certificate(t, namespace, resource.Spec.SecretName).Leaf; renewed.Equal(old) {
			return errors.New("it is not")
		}
		return nil
	})
	return renewed
}

func served(t *testing.T, server *rig.Server) *x509.Certificate {
	t.Helper()
	conn, err := tls.Dial("tcp", server.STS, server.TLS(nil))
	expect.NoError(t, err)
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0]
}
