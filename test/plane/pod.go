package plane

import (
	"context"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/internal/keypair"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// A Deployment stands in for the kubelet and kube-proxy, for one installed operator.
type Deployment struct {
	plane *Plane
	key   client.ObjectKey

	mu   sync.Mutex
	pods []*rig.Server
}

// Deployment begins to route the calls to the webhooks' Service.
func (p *Plane) Deployment(t rig.T, namespace, name string) *Deployment {
	t.Helper()
	d := &Deployment{plane: p, key: client.ObjectKey{Namespace: namespace, Name: name}}
	var service corev1.Service
	expect.NoError(t, p.Client.Get(t.Context(), client.ObjectKey{Namespace: namespace, Name: name + "-internal"}, &service))
	for _, port := range service.Spec.Ports {
		if port.TargetPort.StrVal == "webhook" {
			socket, err := net.Listen("tcp", net.JoinHostPort(service.Spec.ClusterIP, strconv.Itoa(int(port.Port))))
			expect.NoError(t, err)
			t.Cleanup(func() { _ = socket.Close() })
			go d.route(socket)
		}
	}
	return d
}

func (d *Deployment) route(socket net.Listener) {
	for {
		conn, err := socket.Accept()
		if err != nil {
			return
		}
		go d.forward(conn)
	}
}

func (d *Deployment) forward(conn net.Conn) {
	defer conn.Close()
	d.mu.Lock()
	pods := slices.Clone(d.pods)
	d.mu.Unlock()
	for _, pod := range pods {
		if pod.Exited() {
			continue
		}
		if out, err := net.Dial("tcp", pod.Webhook); err == nil {
			go func() { _, _ = io.Copy(out, conn); _ = out.Close() }()
			_, _ = io.Copy(conn, out)
			return
		}
	}
}

// Start starts some pods at the same moment, with the arguments, variables, files and
// ServiceAccount that the Deployment gives them, and returns once they are ready.
func (d *Deployment) Start(t rig.T, count int) (pods []*rig.Server) {
	t.Helper()
	var deployment appsv1.Deployment
	expect.NoError(t, d.plane.Client.Get(t.Context(), d.key, &deployment))
	spec, root := deployment.Spec.Template.Spec, t.TempDir()
	container := spec.Containers[0]
	args := append([]string{"--kubeconfig", d.plane.KubeconfigOf(t, d.key.Namespace, spec.ServiceAccountName)}, container.Args...)
	for _, mount := range container.VolumeMounts {
		volume := spec.Volumes[slices.IndexFunc(spec.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })]
		d.plane.Mount(t, d.key.Namespace, volume.Secret.SecretName, root+mount.MountPath)
		rewrite(args, "="+mount.MountPath+"/(.*)", "="+root+mount.MountPath+"/$1")
	}
	for _, port := range container.Ports {
		rewrite(args, fmt.Sprintf("=:%d$", port.ContainerPort), "=127.0.0.1:0")
	}
	var env []string
	for _, variable := range container.Env {
		switch from := variable.ValueFrom; {
		case from == nil:
		case from.SecretKeyRef != nil:
			variable.Value = string(d.plane.Secret(t, d.key.Namespace, from.SecretKeyRef.Name)[from.SecretKeyRef.Key])
		case from.FieldRef != nil:
			variable.Value = d.key.Namespace
		}
		rewrite(args, regexp.QuoteMeta("$("+variable.Name+")"), variable.Value)
		env = append(env, variable.Name+"="+variable.Value)
	}
	roots, err := keypair.Pool(root + "/etc/certsts/serving/ca.crt")
	expect.NoError(t, err)

	var processes []*rig.Process
	for range count {
		processes = append(processes, rig.Start(t, rig.With(rig.Command(rig.Binary(t, "certsts-operator"), args...), env...)))
	}
	for _, process := range processes {
		pod := rig.AwaitServer(t, process, roots)
		rig.Probe(t, "http://"+pod.Health+container.ReadinessProbe.HTTPGet.Path).OK(t)
		pods = append(pods, pod)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pods = append(d.pods, pods...)
	return pods
}

func rewrite(args []string, pattern, replacement string) {
	for i := range args {
		args[i] = regexp.MustCompile(pattern).ReplaceAllString(args[i], replacement)
	}
}

// Secret waits for a Secret, and returns its entries.
func (p *Plane) Secret(t rig.T, namespace, name string) map[string][]byte {
	t.Helper()
	var secret corev1.Secret
	rig.Eventually(t, "the Secret "+name+" exists", func() error {
		return p.Client.Get(t.Context(), client.ObjectKey{Namespace: namespace, Name: name}, &secret)
	})
	return secret.Data
}

// Mount keeps a Secret's entries in a folder, and returns that.
func (p *Plane) Mount(t rig.T, namespace, name, dir string) string {
	t.Helper()
	write := func(data map[string][]byte) {
		for key, value := range data {
			rig.WriteFile(t, filepath.Join(dir, key), string(value))
		}
	}
	write(p.Secret(t, namespace, name))
	ctx, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	t.Cleanup(func() { stop(); wg.Wait() })
	wg.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
			var secret corev1.Secret
			if p.Client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, &secret) == nil {
				write(secret.Data)
			}
		}
	})
	return dir
}
