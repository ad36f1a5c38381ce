// Package plane runs a real Kubernetes control plane on loopback: etcd, kube-apiserver and
// cert-manager's controllers. It has no kubelet, and runs a Deployment's pods as processes.
package plane

import (
	"crypto/rand"
	"crypto/tls"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/go-logr/logr"
	"k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/tools/clientcmd"
	clientcmdapi "k8s.io/client-go/tools/clientcmd/api"
	"sigs.k8s.io/controller-runtime/pkg/client"
	ctrllog "sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// A Plane is a running control plane.
type Plane struct {
	// Kubeconfig is the path of an administrator's.
	Kubeconfig string
	Client     client.Client
	// APIServer can be killed, and brought back with StartAPIServer.
	APIServer *rig.Process

	site                 *rig.Site
	address, etcd, token string
}

// Start returns a plane whose API server is ready.
func Start(t rig.T) *Plane {
	t.Helper()
	p := &Plane{site: rig.NewSite(t), address: rig.FreeAddress(t), etcd: "http://" + rig.FreeAddress(t), token: rand.Text()}
	peers := "http://" + rig.FreeAddress(t)
	rig.Start(t, rig.Command(rig.Tool(t, "etcd"), "--data-dir", p.site.Path("etcd"), "--unsafe-no-fsync", "--log-level=error",
		"--listen-client-urls", p.etcd, "--advertise-client-urls", p.etcd,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers))
	rig.WriteFile(t, p.site.Path("tokens.csv"), p.token+",admin,admin,system:masters\n")
	p.Kubeconfig = p.kubeconfig(t, p.token)
	p.StartAPIServer(t)

	config, err := clientcmd.BuildConfigFromFlags("", p.Kubeconfig)
	expect.NoError(t, err)
	ctrllog.SetLogger(logr.Discard())
	kinds := kube.Scheme()
	expect.NoError(t, scheme.AddToScheme(kinds))
	config.QPS = -1
	p.Client, err = client.New(config, client.Options{Scheme: kinds})
	expect.NoError(t, err)
	return p
}

// StartAPIServer returns once it is ready.
func (p *Plane) StartAPIServer(t rig.T) {
	t.Helper()
	host, port, _ := strings.Cut(p.address, ":")
	cert, key := p.site.Path("server", "tls.crt"), p.site.Path("server", "tls.key")
	p.APIServer = rig.Start(t, rig.Command(rig.Tool(t, "kube-apiserver"),
		"--etcd-servers", p.etcd, "--bind-address", host, "--secure-port", port, "--tls-cert-file", cert, "--tls-private-key-file", key,
		"--token-auth-file", p.site.Path("tokens.csv"), "--authorization-mode=RBAC",
		"--service-account-issuer=https://"+p.address, "--service-account-key-file", cert, "--service-account-signing-key-file", key,
		// It calls a webhook at its Service's address, which therefore has to be on loopback.
		"--service-cluster-ip-range=127.0.10.0/24", "--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none"))
	probe := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: p.site.Roots()}, DisableKeepAlives: true}}
	p.APIServer.Await(t, "it was ready", func() error {
		request, err := http.NewRequest(http.MethodGet, "https://"+p.address+"/readyz", nil)
		expect.NoError(t, err)
		request.Header.Set("Authorization", "Bearer "+p.token)
		return rig.Send(t, probe, request).Is(http.StatusOK, "")
	})
}

func (p *Plane) kubeconfig(t rig.T, token string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "kubeconfig")
	expect.NoError(t, clientcmd.WriteToFile(clientcmdapi.Config{
		Clusters:  map[string]*clientcmdapi.Cluster{"local": {Server: "https://" + p.address, CertificateAuthorityData: []byte(p.site.CA.PEM())}},
		AuthInfos: map[string]*clientcmdapi.AuthInfo{"local": {Token: token}},
		Contexts:  map[string]*clientcmdapi.Context{"local": {Cluster: "local", AuthInfo: "local"}}, CurrentContext: "local",
	}, path))
	return path
}

// KubeconfigOf returns the path of a kubeconfig that has a ServiceAccount's rights.
func (p *Plane) KubeconfigOf(t rig.T, namespace, account string) string {
	t.Helper()
	return p.kubeconfig(t, strings.TrimSpace(p.Kubectl(t, "create", "token", "-n", namespace, account)))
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

// ApplyCRDs returns once the kinds in a folder are served.
func (p *Plane) ApplyCRDs(t rig.T, dir string) {
	t.Helper()
	p.Kubectl(t, "apply", "--server-side", "-f", dir)
	p.Kubectl(t, "wait", "--for=condition=Established", "-f", dir)
}

// StartCertManager installs its CRDs, and runs its controllers and its CA injector.
func (p *Plane) StartCertManager(t rig.T) {
	t.Helper()
	list := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/cert-manager/cert-manager")
	list.Dir = rig.Path()
	p.ApplyCRDs(t, filepath.Join(strings.TrimSpace(rig.Run(t, list)), "deploy", "crds"))
	p.Apply(t, "{apiVersion: v1, kind: Namespace, metadata: {name: cert-manager}}")
	rig.Start(t, p.Command(rig.Tool(t, "cert-manager")))
}
