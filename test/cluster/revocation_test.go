//go:build cluster

package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/auth/revocation"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func startPair(t rig.T) (*cluster, []*rig.Server) {
	t.Helper()
	c := start(t)
	c.Put(t, fixture.Identity("default", c.site.CA, "*"))
	return c, []*rig.Server{c.startOperator(t), c.startOperator(t)}
}

func awaitAll(t rig.T, replicas []*rig.Server, what string, try func(*rig.Server) error) {
	t.Helper()
	for _, replica := range replicas {
		rig.Eventually(t, what, func() error { return try(replica) })
	}
}

func TestRevocation(t *testing.T) {
	t.Parallel()
	c, replicas := startPair(t)
	first, cert := replicas[0], c.site.Client(t, "readwrite")
	admin := first.Login(t, c.site.Client(t, "consoleAdmin"), "")
	awaitRevoked := func(credentials rig.Credentials) {
		t.Helper()
		awaitAll(t, replicas, "it is revoked", func(s *rig.Server) error { return s.Revoked(t, credentials) })
	}

	t.Run("the limit is exact across replicas", func(t *testing.T) { rig.CheckTypeLimit(t, c.site.Client(t, "readonly"), replicas...) })

	t.Run("a TokenRevocation is carried out once", func(t *testing.T) {
		const manifest = "{apiVersion: certsts.io/v1alpha1, kind: TokenRevocation, metadata: {name: %s, namespace: certsts}, spec: {policyName: readwrite, %s}}"
		typed, untyped := first.Login(t, cert, "&TokenRevokeType=ci"), first.Login(t, cert, "")
		c.Apply(t, fmt.Sprintf(manifest, "leak", "tokenRevokeType: ci"))
		expect.Contains(t, c.AwaitReason(t, "tokenrevocation/leak", "Ready"), "revokedAt")
		c.awaitEvent(t, `revoked the tokens of "readwrite"`)
		awaitRevoked(typed)
		renewed := first.Login(t, cert, "&TokenRevokeType=ci")
		expect.Contains(t, c.TryApply(t, fmt.Sprintf(manifest, "leak", "tokenRevokeType: other")).String(), "exit 1", "cannot be changed")
		expect.Contains(t, c.TryApply(t, fmt.Sprintf(manifest, "both", "tokenRevokeType: ci, all: true")).String(), "exit 1", "either")
		c.Kubectl(t, "-n", namespace, "label", "tokenrevocation/leak", "seen=yes")
		c.Kubectl(t, "-n", namespace, "delete", "tokenrevocation/leak")
		expect.NoError(t, errors.Join(first.Revoked(t, typed), first.Accepts(t, renewed), first.Accepts(t, untyped)))
		c.Apply(t, fmt.Sprintf(manifest, "all", "all: true"))
		awaitRevoked(untyped)
	})

	t.Run("also while its status cannot be written", func(t *testing.T) {
		c.Apply(t, strings.Replace(rig.ReadFile(t, rig.Path("config", "rbac", "role.yaml")), "tokenrevocations/status", "nothing", 1))
		old := first.Login(t, cert, "")
		c.Apply(t, "{apiVersion: certsts.io/v1alpha1, kind: TokenRevocation, metadata: {name: stuck, namespace: certsts}, spec: {policyName: readwrite, all: true}}")
		awaitRevoked(old)
		rig.Eventually(t, "it fails", func() error {
			return expect.Says(first.Stderr.String()+replicas[1].Stderr.String(), "tokenrevocations/status")
		})
		fresh := first.Login(t, cert, "")
		c.Kubectl(t, "apply", "-f", "config/rbac")
		c.AwaitReason(t, "tokenrevocation/stuck", "Ready")
		expect.NoError(t, errors.Join(first.Accepts(t, fresh), replicas[1].Accepts(t, fresh)))
	})

	t.Run("a damaged or deleted ledger brings no token back", func(t *testing.T) {
		revoked, name := first.Login(t, cert, ""), "configmap/certsts-"+revocation.RecordName("readwrite")
		first.Revoke(t, revoked, "&fullRevoke=true").Want(t, 204, "")
		c.Kubectl(t, "-n", namespace, "delete", "--wait=false", name)
		c.Kubectl(t, "-n", namespace, "wait", "--for=create", name)
		awaitRevoked(revoked)
		c.Kubectl(t, "-n", namespace, "patch", name, "-p", `{"data":{"state.json":"{}"}}`)
		awaitAll(t, replicas, "the damage shows", func(s *rig.Server) error { return s.Whoami(t, revoked).Is(503, "ServiceUnavailable", "damaged") })
		first.Revoke(t, admin, "&user=readwrite&fullRevoke=true").Want(t, 204, "")
		awaitRevoked(revoked)
	})

	t.Run("writing state keeps the labels and annotations of others", func(t *testing.T) {
		name := "configmap/certsts-" + revocation.RecordName("readwrite")
		c.Kubectl(t, "-n", namespace, "label", name, "argocd.argoproj.io/instance=storage")
		c.Kubectl(t, "-n", namespace, "annotate", name, "example.com/note=kept")
		first.Revoke(t, admin, "&user=readwrite&fullRevoke=true").Want(t, 204, "")
		expect.Contains(t, c.Kubectl(t, "-n", namespace, "get", name, "-o", "yaml"), "instance: storage", "note: kept")
	})

	t.Run("stored switches reach every replica", func(t *testing.T) {
		first.SetConfig(t, admin, "identity_tls enable=off").OK(t)
		awaitAll(t, replicas, "it is off", func(s *rig.Server) error { return s.Assume(t, cert, "").Is(503, "STSNotInitialized") })
		c.AwaitReason(t, "identitytls/default", "Disabled")
		c.Kubectl(t, "-n", namespace, "delete", "configmap/certsts-switches")
		awaitAll(t, replicas, "it is back", func(s *rig.Server) error { return s.Accepts(t, admin) })
	})

	t.Run("a revocation survives kill -9", func(t *testing.T) {
		rig.CheckKills(t, c.site.Client(t, "writeonly"), func() *rig.Server { return c.startOperator(t) })
	})

	t.Run("keys rotate", func(t *testing.T) {
		keys := func(args ...string) string {
			return rig.Run(t, c.Command(rig.Binary(t, "certsts"), append([]string{"keys"}, args...)...))
		}
		old := strings.Fields(keys("rotate"))[0]
		first.AwaitLog(t, `"keys":2`)
		fresh := first.Login(t, cert, "")
		expect.NoError(t, errors.Join(replicas[1].Accepts(t, fresh), replicas[1].Accepts(t, admin)))
		keys("remove", old)
		awaitAll(t, replicas, "the old key is gone", func(s *rig.Server) error { return s.Whoami(t, admin).Is(403, "InvalidAccessKeyId") })
		expect.NoError(t, replicas[1].Accepts(t, fresh))
	})
}

// BenchmarkRevocationDelay measures from one replica's acknowledgement to the other's first refusal.
func BenchmarkRevocationDelay(b *testing.B) {
	c, replicas := startPair(b)
	cert := c.site.Client(b, "readonly")
	var delays []time.Duration
	for b.Loop() {
		credentials := replicas[0].Login(b, cert, "&TokenRevokeType=job")
		expect.NoError(b, replicas[1].Accepts(b, credentials))
		replicas[0].Revoke(b, credentials, "").Want(b, 204, "")
		acknowledged := time.Now()
		rig.Eventually(b, "the other refuses", func() error { return replicas[1].Revoked(b, credentials) })
		delays = append(delays, time.Since(acknowledged))
	}
	slices.Sort(delays)
	b.ReportMetric(delays[len(delays)/2].Seconds()*1000, "p50-ms")
	b.ReportMetric(delays[len(delays)*99/100].Seconds()*1000, "p99-ms")
}
