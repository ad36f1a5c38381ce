package box

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/plane"
	"github.com/certsts/certsts/test/rig"
)

const (
	// Host is the node's address, at which pods reach what runs beside them.
	Host = "10.244.0.1"
	// Registry is the box's own, on its loopback.
	Registry = "127.0.0.1:5000"
)

const registryConfig = `{version: 0.1, log: {level: error, accesslog: {disabled: true}}, storage: {filesystem: {rootdirectory: /var/lib/registry}}, http: {addr: "` + Registry + `"}}`

const containerdConfig = `version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "` + PauseImage + `"
restrict_oom_score_adj = true
disable_apparmor = true
cni = {bin_dir = "/run/node/plugins", conf_dir = "/run/node/cni"}
`

const cniConfig = `{"cniVersion": "1.0.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "cni0", "isGateway": true, "hairpinMode": true,
  "ipam": {"type": "host-local", "ranges": [[{"subnet": "10.244.0.0/24"}]], "routes": [{"dst": "10.96.0.0/24"}]}}, {"type": "hook"}]}`

// hookPlugin is a chained CNI plugin. It runs the script of OnPodNetwork, if there is one, and passes the bridge's result on.
const hookPlugin = `#!/bin/sh -e
case $CNI_COMMAND in
VERSION) echo '{"cniVersion": "1.0.0", "supportedVersions": ["1.0.0"]}' ;;
ADD)
	[ ! -e /run/node/hook ] || nsenter --net="$CNI_NETNS" sh -e /run/node/hook >&2 </dev/null
	jq .prevResult
	;;
esac
`

// With protectKernelDefaults and no OOM score the kubelet writes no setting of the machine. Its short sync delivers Secrets sooner than a real one.
const kubeletConfig = `apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
cgroupDriver: cgroupfs
failCgroupV1: false
failSwapOn: false
protectKernelDefaults: true
oomScoreAdj: 0
maxOpenFiles: 4096
makeIPTablesUtilChains: false
clusterDNS: [` + Host + `]
clusterDomain: cluster.local
resolvConf: ""
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 10Mi}
volumePluginDir: /var/lib/volume-plugins
syncFrequency: 3s
`

// Any other conntrack setting would change the machine's table.
const proxyConfig = `apiVersion: kubeproxy.config.k8s.io/v1alpha1
kind: KubeProxyConfiguration
mode: nftables
oomScoreAdj: 0
conntrack: {maxPerCore: 0, tcpEstablishedTimeout: 0s, tcpCloseWaitTimeout: 0s}
clientConnection: {kubeconfig: %q}
`

// A Node is a running cluster, with cert-manager.
type Node struct {
	*plane.Plane
	// Kubelet can be killed, and brought back with StartKubelet.
	Kubelet *rig.Process

	flags []string
}

// Start returns once pods can run. The flags go to the API server and to the kubelet.
func Start(t rig.T, flags ...string) *Node {
	t.Helper()
	if !Inside() {
		t.Fatalf("a node runs only inside hack/box")
	}
	rig.Start(t, rig.Command("docker-registry", "serve", write(t, "registry.yaml", registryConfig)))
	expect.NoError(t, os.Chmod(write(t, "plugins/hook", hookPlugin), 0o755))
	for _, name := range []string{"bridge", "host-local", "loopback"} {
		expect.NoError(t, os.Symlink("/usr/lib/cni/"+name, "/run/node/plugins/"+name))
	}
	write(t, "cni/pods.conflist", cniConfig)
	containerd := rig.Start(t, rig.Command("containerd", "--log-level=warn", "--config", write(t, "containerd.toml", containerdConfig)))
	n := &Node{Plane: plane.StartAt(t, plane.Options{Host: Host, Services: "10.96.0.0/24", FirstService: "10.96.0.1", Flags: flags}), flags: flags}
	containerd.Await(t, "it had its socket", func() error { _, err := os.Stat("/run/containerd/containerd.sock"); return err })
	importPause(t)

	alone := []string{"--kubeconfig", n.Kubeconfig, "--leader-elect=false", "--secure-port=0"}
	rig.Start(t, rig.Command(rig.Tool(t, "kube-controller-manager"), append(alone, "--root-ca-file", n.CAFile, "--flex-volume-plugin-dir=/var/lib/volume-plugins")...))
	rig.Start(t, rig.Command(rig.Tool(t, "kube-scheduler"), alone...))
	n.StartKubelet(t)
	rig.Start(t, rig.Command(rig.Tool(t, "kube-proxy"), "--config", write(t, "proxy.yaml", fmt.Sprintf(proxyConfig, n.Kubeconfig))))
	n.startDNS(t)
	n.StartCertManager(t)
	n.Kubelet.Await(t, "the node was ready", func() error {
		return expect.Says(n.Kubectl(t, "get", "nodes", "-o", `jsonpath={.items[*].status.conditions[?(@.type=="Ready")].status}{.items[*].spec.taints}.`), "True.")
	})
	return n
}

func write(t rig.T, name, content string) string {
	return rig.WriteFile(t, filepath.Join("/run/node", name), content)
}

// OnPodNetwork has a shell script run in each new pod's network namespace before any of its containers, as a CNI plugin does. CNI_ARGS names the pod.
func (*Node) OnPodNetwork(t rig.T, script string) { write(t, "hook", script) }

// StartKubelet starts it under the node's own identity.
func (n *Node) StartKubelet(t rig.T) {
	t.Helper()
	n.Kubelet = rig.Start(t, rig.Command(rig.Tool(t, "kubelet"),
		append([]string{"--config", write(t, "kubelet.yaml", kubeletConfig), "--kubeconfig", n.KubeconfigOfNode(t), "--node-ip", Host}, n.flags...)...))
}

// startDNS resolves Services, and asks nobody else.
func (n *Node) startDNS(t rig.T) {
	t.Helper()
	hosts := write(t, "hosts/services", "")
	rig.Start(t, rig.Command("dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file=", "--user=root", "--log-facility=-",
		"--no-resolv", "--no-hosts", "--local=/#/", "--hostsdir="+filepath.Dir(hosts)))
	ctx, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	t.Cleanup(func() { stop(); wg.Wait() })
	wg.Go(func() {
		for last := ""; !errors.Is(ctx.Err(), context.Canceled); time.Sleep(300 * time.Millisecond) {
			var services corev1.ServiceList
			var text strings.Builder
			err := n.Client.List(ctx, &services)
			for _, s := range services.Items {
				fmt.Fprintf(&text, "%s %s.%s.svc.cluster.local %[2]s.%[3]s.svc\n", s.Spec.ClusterIP, s.Name, s.Namespace)
			}
			if err == nil && text.String() != last {
				last = text.String()
				rig.WriteFile(t, hosts, last)
			}
		}
	})
}
