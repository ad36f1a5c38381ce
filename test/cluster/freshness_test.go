//go:build cluster

package cluster

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

type balancerMode int

const (
	passing balancerMode = iota
	// stalled keeps connections open, and passes nothing.
	stalled
	// dead takes connections, and closes them.
	dead
)

// A balancer stands between one replica and the API server.
type balancer struct {
	mu    sync.Mutex
	mode  balancerMode
	conns []net.Conn
}

func startBalancer(t *testing.T, target string) (*balancer, string) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	expect.NoError(t, err)
	b := &balancer{}
	t.Cleanup(func() { _ = socket.Close(); b.set(dead) })
	go func() {
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			b.take(conn, target)
		}
	}()
	return b, socket.Addr().String()
}

func (b *balancer) take(conn net.Conn, target string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.conns = append(b.conns, conn)
	switch out, err := net.Dial("tcp", target); {
	case err != nil:
		_ = conn.Close()
	case b.mode == dead:
		_, _ = conn.Close(), out.Close()
	default:
		b.conns = append(b.conns, out)
		go b.pass(out, conn)
		go b.pass(conn, out)
	}
}

// pass ends for good at a stall, as a balancer that has lost its state does.
func (b *balancer) pass(to io.Writer, from io.Reader) {
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		b.mu.Lock()
		mode := b.mode
		b.mu.Unlock()
		if err != nil || mode != passing {
			return
		}
		_, _ = to.Write(buffer[:n])
	}
}

func (b *balancer) set(mode balancerMode) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.mode = mode; mode == dead {
		for _, conn := range b.conns {
			_ = conn.Close()
		}
	}
}

func awaitLost(t *testing.T, server *rig.Server, want float64) {
	t.Helper()
	began := time.Now()
	rig.Eventually(t, fmt.Sprint("the metric is ", want), func() error {
		return expect.Says(fmt.Sprint(server.Metric(t, "certsts_api_server_lost")), fmt.Sprint(want))
	})
	t.Logf("the metric was %v after %s", want, time.Since(began).Round(100*time.Millisecond))
}

func TestAReplicaThatIsCutOffSaysSo(t *testing.T) {
	t.Parallel()
	c := start(t)
	b, address := startBalancer(t, c.Address)
	rig.WriteFile(t, c.kubeconfig, strings.Replace(rig.ReadFile(t, c.kubeconfig), c.Address, address, 1))
	policy := fixture.Policy("reader", fixture.Allow("s3:*", "*"))
	c.Put(t, fixture.Identity("default", c.site.CA, "*"), policy)
	lenient, strict := c.startOperator(t), c.startOperator(t, "--max-staleness=6s")
	credentials := lenient.Login(t, c.site.Client(t, "reader"), "")
	role := rig.ReadFile(t, rig.Path("config", "rbac", "role.yaml"))
	const warning = "edits and revocations do not reach it"

	for name, cut := range map[string]func(){
		"behind a stalled balancer": func() { b.set(stalled) },
		"behind a dead balancer":    func() { b.set(dead) },
		"with no RoleBinding":       func() { c.Kubectl(t, "-n", namespace, "delete", "rolebinding/certsts") },
		"with no right to ledgers":  func() { c.Apply(t, strings.Replace(role, "- configmaps", "- nothing", 1)) },
	} {
		t.Run(name, func(t *testing.T) {
			logged := len(lenient.Stderr.String())
			cut()
			awaitLost(t, lenient, 1)
			lenient.Await(t, "it warns", func() error { return expect.Says(lenient.Stderr.String()[logged:], warning) })
			rig.Eventually(t, "the strict one stops", func() error { return strict.Whoami(t, credentials).Is(503, "ServiceUnavailable") })
			rig.Probe(t, "http://"+strict.Health+"/readyz").Want(t, 503, "")
			expect.NoError(t, errors.Join(lenient.Accepts(t, credentials), rig.Probe(t, "http://"+lenient.Health+"/readyz").Is(200, "")))

			c.Kubectl(t, "-n", namespace, "delete", "stspolicy/reader")
			b.set(passing)
			c.Kubectl(t, "apply", "-f", "config/rbac")
			rig.Eventually(t, "it has caught up", func() error {
				response := strict.Whoami(t, credentials)
				expect.Equal(t, "whether the deleted policy is still in force", response.Status == 200, false)
				return response.Is(403, "AccessDenied")
			})
			awaitLost(t, lenient, 0)
			c.Put(t, policy)
			awaitAll(t, []*rig.Server{lenient, strict}, "the policy is back", func(s *rig.Server) error { return s.Accepts(t, credentials) })
			expect.Equal(t, "the warnings of one outage", strings.Count(lenient.Stderr.String()[logged:], warning), 1)
		})
	}
}

func TestAnOutageOfTheAPIServer(t *testing.T) {
	t.Parallel()
	c, replicas := startPair(t)
	cert := c.site.Client(t, "readwrite")
	typed := replicas[0].Login(t, cert, "&TokenRevokeType=job")
	rig.Eventually(t, "one leads", func() error { return expect.Says(replicas[0].Stderr.String(), "this replica leads") })
	replicas[0].Kill()
	survivor := replicas[1]
	c.Put(t, fixture.Policy("afterTheKill", fixture.Allow("s3:*", "*")))
	c.AwaitReason(t, "stspolicy/afterthekill", "Ready")

	c.APIServer.Kill()
	survivor.Assume(t, cert, "&TokenRevokeType=new").Want(t, 503, "ServiceUnavailable")
	survivor.Revoke(t, typed, "").Want(t, 503, "ServiceUnavailable")
	const lease = 15 * time.Second
	time.Sleep(lease + 3*time.Second)
	awaitLost(t, survivor, 1)
	rig.Probe(t, "http://"+survivor.Health+"/readyz").OK(t)
	survivor.Call(t, survivor.Login(t, cert, ""), "PUT /data/key", "x").OK(t)
	expect.NoError(t, survivor.Accepts(t, typed))

	c.StartAPIServer(t)
	awaitLost(t, survivor, 0)
	c.Apply(t, "{apiVersion: certsts.io/v1alpha1, kind: TokenRevocation, metadata: {name: job, namespace: certsts}, spec: {policyName: readwrite, tokenRevokeType: job}}")
	rig.Eventually(t, "it is revoked", func() error { return survivor.Revoked(t, typed) })
}

func TestAnAPIServerThatHasLostEtcdDoesNotLookFresh(t *testing.T) {
	t.Parallel()
	c := start(t)
	link, etcd := startBalancer(t, c.Etcd())
	rig.WriteFile(t, c.kubeconfig, strings.Replace(rig.ReadFile(t, c.kubeconfig), c.Address, c.StartSecondAPIServer(t, etcd), 1))
	c.Put(t, fixture.Identity("default", c.site.CA, "*"), fixture.Policy("reader", fixture.Allow("s3:*", "*")))
	server := c.startOperator(t, "--max-staleness=6s")
	credentials := server.Login(t, c.site.Client(t, "reader"), "")

	link.set(stalled)
	c.Kubectl(t, "-n", namespace, "delete", "stspolicy/reader")
	rig.Eventually(t, "the replica stops", func() error { return server.Whoami(t, credentials).Is(503, "ServiceUnavailable") })
	awaitLost(t, server, 1)

	link.set(dead)
	link.set(passing)
	rig.Eventually(t, "it has caught up", func() error {
		response := server.Whoami(t, credentials)
		expect.Equal(t, "whether the deleted policy is accepted", response.Status == 200, false)
		return response.Is(403, "AccessDenied")
	})
	awaitLost(t, server, 0)
}

func TestListsArePaged(t *testing.T) {
	t.Parallel()
	const count = 600
	c := start(t)
	for i := range count {
		policy := fixture.Policy(fmt.Sprint("p", i), fixture.Allow("s3:*", "*"))
		policy.Namespace = namespace
		expect.NoError(t, c.Client.Create(t.Context(), policy))
	}
	c.startOperator(t).AwaitLog(t, fmt.Sprintf(`"policies":%d`, count))
}
