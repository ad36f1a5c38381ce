//go:build cluster

// Package cluster tests the operator and the chart on a real control plane.
package cluster

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/plane"
	"github.com/certsts/certsts/test/rig"
)

const namespace = "certsts"

type cluster struct {
	*plane.Plane
	store *rig.Store
}

func (c *cluster) apply(t rig.T, resources ...fixture.Resource) {
	t.Helper()
	c.Apply(t, fixture.YAML(t, resources...), "-n", namespace)
}

// awaitReason waits until a resource's status describes its spec with a reason, and returns its JSON.
func (c *cluster) awaitReason(t rig.T, resource, reason string, says ...string) (text string) {
	t.Helper()
	rig.Eventually(t, resource+" is "+reason, func() error {
		var got struct {
			Metadata metav1.ObjectMeta
			Status   v1alpha1.Status
		}
		text = c.Kubectl(t, "get", "-n", namespace, resource, "-o", "json")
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

func (c *cluster) awaitEvent(t rig.T, says string) {
	t.Helper()
	rig.Eventually(t, "there is an event", func() error { return expect.Says(c.Kubectl(t, "get", "-n", namespace, "events"), says) })
}

// A plain cluster has config/crd and config/rbac, and no cert-manager.
type plain struct {
	cluster
	site       *rig.Site
	kubeconfig string
}

func startPlain(t rig.T) *plain {
	t.Helper()
	c := &plain{cluster: cluster{plane.Start(t), rig.StartStore(t, "data")}, site: rig.NewSite(t)}
	c.ApplyCRDs(t, "config/crd")
	c.Kubectl(t, "apply", "-f", "config/default/namespace.yaml", "-f", "config/rbac")
	c.kubeconfig = c.KubeconfigOf(t, namespace, "certsts")
	c.site.Before(c.store.Upstream)
	return c
}

func (c *plain) startOperator(t rig.T) *rig.Server {
	t.Helper()
	return c.site.Start(t, "--manifests=", "--state-dir=", "--kubeconfig", c.kubeconfig, "--namespace", namespace)
}

// A release is the chart, installed as the README does it.
type release struct {
	cluster
	*plane.Deployment
	notes string
}

func install(t *testing.T) *release {
	t.Helper()
	r := &release{cluster: cluster{plane.Start(t), rig.StartStore(t, "reports")}}
	r.StartCertManager(t)
	r.notes = r.Helm(t, "install", "certsts", "charts/certsts", "-n", namespace, "--create-namespace", "--set", "identityTLS.enabled=true",
		"--set", "identityTLS.allowedPolicies={reports*}", "--set", "upstream.endpoint="+r.store.URL, "--set", "upstream.existingSecret=store")
	r.Kubectl(t, "-n", namespace, "create", "secret", "generic", "store", "--from-literal", r.store.Env()[0], "--from-literal", r.store.Env()[1])
	r.Deployment = r.Plane.Deployment(t, namespace, "certsts")
	return r
}

// applySamples returns the certificate that cert-manager issues for them.
func (r *release) applySamples(t *testing.T) *tls.Certificate {
	t.Helper()
	r.Kubectl(t, "apply", "-f", "config/samples/stspolicy.yaml", "-f", "config/samples/certificate.yaml")
	return r.certificate(t, "team-a", "reports-writer-tls")
}

func (c *cluster) certificate(t *testing.T, namespace, name string) *tls.Certificate {
	t.Helper()
	data := c.Secret(t, namespace, name)
	cert, err := tls.X509KeyPair(data["tls.crt"], data["tls.key"])
	expect.NoError(t, err)
	return &cert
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

// awaitWebhooks returns once cert-manager has given the API server their CA.
func (c *cluster) awaitWebhooks(t *testing.T) {
	t.Helper()
	rig.Eventually(t, "the webhooks have their CA", func() error {
		return expect.Says(c.Kubectl(t, "get", "validatingwebhookconfiguration/certsts", "-o", "yaml"), "caBundle")
	})
}

// shell runs commands as a user would type them.
func (c *cluster) shell(t *testing.T, dir, script string, variables ...string) string {
	t.Helper()
	cmd := rig.Shell(dir, script, filepath.Dir(rig.Binary(t, "certsts")), filepath.Dir(rig.Tool(t, "kubectl")), filepath.Dir(rig.Tool(t, "helm")))
	return rig.Run(t, rig.With(cmd, append(variables, "KUBECONFIG="+c.Kubeconfig)...))
}

func served(t *testing.T, server *rig.Server) *x509.Certificate {
	t.Helper()
	conn, err := tls.Dial("tcp", server.STS, server.TLS(nil))
	expect.NoError(t, err)
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0]
}
