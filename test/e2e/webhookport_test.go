package e2e

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestWebhookPortIsBounded(t *testing.T) {
	t.Parallel()
	server := rig.NewSite(t).Open(t).Start(t, "--webhook-addr=127.0.0.1:0")
	st := &stack{Server: new(*server)}
	st.S3 = server.Webhook
	post := func(length int) rig.Response {
		return st.dial(t, fmt.Sprintf("POST /guard HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", length)).readResponse(t)
	}
	held := 0
	for range 30 {
		if response := post(6 << 20); response.Status == http.StatusContinue {
			held++
		} else {
			response.Want(t, 503, "")
		}
	}
	expect.Equal(t, "the long bodies that are read at once", held, 2)
	post(8<<20).Want(t, 413, "")
	st.dial(t, "POST /guard HTTP/1.1\r\nHost: x\r\nContent-Length: 1\r\n"+strings.Repeat("A: b\r\n", 513)+"\r\n").readResponse(t).Want(t, 431, "")
	post(20<<10).Want(t, 100, "")
}

func TestWebhookPortCanRequireTheAPIServersCertificate(t *testing.T) {
	t.Parallel()
	site, ca := rig.NewSite(t).Open(t), fixture.CA(t, "webhook clients", nil)
	caFile := rig.WriteFile(t, site.Path("clients.crt"), ca.PEM())
	server := site.Start(t, "--webhook-addr=127.0.0.1:0", "--webhook-client-ca-file", caFile, "--webhook-client-names=kube-apiserver")
	reaches := func(cert *tls.Certificate) bool {
		response, err := server.Client(t, cert).Post("https://"+server.Webhook+"/guard", "application/json", strings.NewReader("{}"))
		return err == nil && response.Body.Close() == nil
	}
	apiServer := new(fixture.Client(t, "kube-apiserver", ca).TLS())
	expect.Equal(t, "whether the API server gets in", reaches(apiServer), true)
	expect.Equal(t, "whether an anonymous client does", reaches(nil), false)
	expect.Equal(t, "whether another name does", reaches(new(fixture.Client(t, "kubelet", ca).TLS())), false)
	expect.Equal(t, "whether another CA's client does", reaches(site.Client(t, "kube-apiserver")), false)
	expect.NoError(t, os.Remove(caFile))
	expect.Equal(t, "whether anybody does while the file is missing", reaches(apiServer), false)
}

func TestTheWebhookWarnsOfADeletionThatEndsNoAccess(t *testing.T) {
	t.Parallel()
	server := rig.NewSite(t).Open(t).Start(t, "--webhook-addr=127.0.0.1:0", "--namespace=certsts")
	review := func(policyName string) string {
		body := `{"apiVersion":"admission.k8s.io/v1","kind":"AdmissionReview","request":{"uid":"1","operation":"DELETE","namespace":"certsts",` +
			`"kind":{"group":"certsts.io","version":"v1alpha1","kind":"StsPolicy"},"oldObject":{"apiVersion":"certsts.io/v1alpha1","kind":"StsPolicy",` +
			`"metadata":{"name":"doomed","namespace":"certsts"},"spec":{"policyName":"` + policyName + `"}}}}`
		request := rig.NewRequest(t, "https://"+server.Webhook, "POST /validate", body, "Content-Type: application/json")
		response := rig.Send(t, server.HTTP, request).OK(t).Body
		expect.Contains(t, response, `"allowed":true`)
		return response
	}
	expect.Contains(t, review("consoleAdmin"), "warnings", "consoleAdmin is a built-in policy, and stays in force")
	expect.Lacks(t, review("reportsReader"), "warnings")
}

func TestTheGuardRefusesANameOfTheRunningServer(t *testing.T) {
	t.Parallel()
	policy := fixture.Policy("lake", allowAll)
	policy.Spec.IssuableIn = []string{"team-a"}
	site := rig.NewSite(t).Open(t).Apply(t, "policies", policy)
	server := site.Start(t, "--webhook-addr=127.0.0.1:0", "--namespace=certsts", "--s3-domain=s3.example.com")
	for name, says := range map[string]string{
		"certsts.certsts.svc":   "by which clients reach certsts",
		"localhost":             "by which clients reach certsts",
		"bucket.s3.example.com": "by which clients reach certsts",
		"app.team-a.svc":        `"allowed":true`,
	} {
		t.Run(name, func(t *testing.T) {
			csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{Subject: pkix.Name{CommonName: "lake"}, DNSNames: []string{name}}, site.CA.Key)
			expect.NoError(t, err)
			encoded := base64.StdEncoding.EncodeToString([]byte(fixture.PEM("CERTIFICATE REQUEST", csr)))
			body := `{"apiVersion":"admission.k8s.io/v1","kind":"AdmissionReview","request":{"uid":"1","operation":"CREATE","namespace":"team-a",` +
				`"object":{"spec":{"issuerRef":{"kind":"ClusterIssuer","name":"certsts"},"usages":["client auth"],"request":"` + encoded + `"}}}}`
			request := rig.NewRequest(t, "https://"+server.Webhook, "POST /guard", body, "Content-Type: application/json")
			expect.Contains(t, rig.Send(t, server.HTTP, request).OK(t).Body, says)
		})
	}
}
