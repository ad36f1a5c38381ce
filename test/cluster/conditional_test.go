//go:build cluster

package cluster

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const ifAbsent = "If-None-Match: *"

// startOnGarage returns a cluster whose operators front Garage, which ignores preconditions, and credentials for all of it.
func startOnGarage(t rig.T) (*cluster, *rig.Server, rig.Credentials) {
	t.Helper()
	c := startWith(t, rig.StartStoreOfKind(t, rig.Garage, "data"))
	c.Put(t, fixture.Identity("default", c.site.CA, "*"))
	first := c.startOperator(t)
	return c, first, first.Login(t, c.site.Client(t, "readwrite"), "")
}

// leaseOf returns the Lease that a replica which died would have left for a key. Replicas of two releases must agree on its name.
func leaseOf(key string, renewed time.Time) string {
	name := sha256.Sum256([]byte("data/" + key))
	return fmt.Sprintf(`{apiVersion: coordination.k8s.io/v1, kind: Lease, metadata: {name: certsts-write-%x, namespace: certsts, labels: {certsts.io/write-lock: "true"}},
  spec: {holderIdentity: dead, leaseDurationSeconds: 180, renewTime: %q}}`, name[:20], renewed.UTC().Format("2006-01-02T15:04:05.000000Z"))
}

func TestTheAPIServerArbitratesConditionalWrites(t *testing.T) {
	t.Parallel()
	c, first, all := startOnGarage(t)
	locks := func() string {
		return c.Kubectl(t, "-n", namespace, "get", "leases", "-l", "certsts.io/write-lock", "-o", "name")
	}
	c.Apply(t, leaseOf("forgotten", time.Now().Add(-time.Hour)))
	replicas := []*rig.Server{first, c.startOperator(t)}
	rig.Eventually(t, "a replica that starts removes an expired lock", func() error { return expect.Says("("+locks()+")", "()") })

	t.Run("one of two replicas wins", func(t *testing.T) {
		for round := range 100 {
			key := "log/" + strconv.Itoa(round)
			var winners atomic.Int32
			var writers sync.WaitGroup
			for i, replica := range replicas {
				writers.Go(func() {
					response := replica.Call(t, all, "PUT /data/"+key, strconv.Itoa(i), ifAbsent)
					if response.Status == http.StatusOK {
						winners.Add(1)
					} else if err := response.Is(412, "PreconditionFailed"); err != nil {
						t.Error(err)
					}
				})
			}
			writers.Wait()
			expect.Equal(t, "the winners for "+key, winners.Load(), 1)
		}
		expect.Equal(t, "the locks that are left", locks(), "")
	})

	t.Run("a dead replica's lock holds until it expires", func(t *testing.T) {
		c.Apply(t, leaseOf("recent", time.Now()))
		c.Apply(t, leaseOf("old", time.Now().Add(-time.Hour)))
		first.Call(t, all, "PUT /data/recent", "x", ifAbsent).Want(t, 503, "ServiceUnavailable", "another replica")
		first.Call(t, all, "PUT /data/old", "x", ifAbsent).OK(t)
	})

	t.Run("without the API server only conditional writes fail", func(t *testing.T) {
		c.APIServer.Kill()
		first.Call(t, all, "PUT /data/unarbitrated", "x", ifAbsent).Want(t, 503, "ServiceUnavailable", "cannot lock the key")
		c.store.Call(t, "HEAD /data/unarbitrated", "").Want(t, 404, "")
		first.Call(t, all, "PUT /data/plain", "x").OK(t)
		expect.Equal(t, "the failures that are counted", first.Metric(t, `certsts_upstream_errors_total{cause="lock"`), 1)
	})
}

func TestAStoreThatEnforcesPreconditionsNeedsNoAPIServer(t *testing.T) {
	t.Parallel()
	c, replicas := startPair(t)
	all := replicas[0].Login(t, c.site.Client(t, "readwrite"), "")
	c.APIServer.Kill()
	etag := replicas[0].Call(t, all, "PUT /data/key", "x", ifAbsent).OK(t).Header.Get("Etag")
	replicas[1].Call(t, all, "PUT /data/key", "y", ifAbsent).Want(t, 412, "PreconditionFailed")
	replicas[1].Call(t, all, "DELETE /data/key", "", "If-Match: "+etag).Want(t, 204, "")
}

// BenchmarkConditionalWrite reports how many times as long a 4 KiB PUT to Garage takes with If-None-Match as without, under each arbiter.
func BenchmarkConditionalWrite(b *testing.B) {
	c, withLeases, all := startOnGarage(b)
	withFiles := c.site.Open(b).Start(b)
	local, content := withFiles.Login(b, c.site.Client(b, "readwrite"), ""), strings.Repeat("x", 4<<10)
	var plain, files, leases time.Duration
	count := 0
	put := func(spent *time.Duration, server *rig.Server, credentials rig.Credentials, headers ...string) {
		count++
		began := time.Now()
		server.Call(b, credentials, "PUT /data/"+strconv.Itoa(count), content, headers...).OK(b)
		*spent += time.Since(began)
	}
	for b.Loop() {
		put(&plain, withLeases, all)
		put(&files, withFiles, local, ifAbsent)
		put(&leases, withLeases, all, ifAbsent)
	}
	b.ReportMetric(float64(files)/float64(plain), "x-with-file-locks")
	b.ReportMetric(float64(leases)/float64(plain), "x-with-leases")
	b.ReportMetric(plain.Seconds()*1000/float64(b.N), "ms-plain")
}
