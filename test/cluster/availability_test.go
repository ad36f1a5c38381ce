//go:build cluster

package cluster

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// steady gets credentials on a new connection and uses them, again and again, until stop is called.
func steady(t *testing.T, server *rig.Server, cert *tls.Certificate, older rig.Credentials) (stop func()) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	var wg sync.WaitGroup
	rounds := 0
	wg.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			answer := server.Assume(t, cert, "")
			err := errors.Join(answer.Is(200, ""), server.Honours(t, older))
			if err == nil {
				err = server.Call(t, answer.Credentials(t), "PUT /reports/key", "x").Is(200, "")
			}
			if rounds++; err != nil {
				t.Errorf("a steady request failed: %v", err)
				return
			}
		}
	})
	return func() {
		cancel()
		if wg.Wait(); rounds == 0 {
			t.Error("no steady request was made")
		}
	}
}

func TestStaysUp(t *testing.T) {
	r := install(t)
	pods := r.Start(t, 2)
	cert := r.applySamples(t)
	r.awaitReason(t, "identitytls/certsts", "Ready")
	typed := pods[0].Login(t, cert, "&TokenRevokeType=job")
	expect.NoError(t, errors.Join(pods[1].Honours(t, typed), pods[0].Honours(t, pods[1].Login(t, cert, ""))))
	expect.Equal(t, "the number of token keys", bytes.Count(r.Secret(t, namespace, "certsts-token-keys")["state.json"], []byte(`"id"`)), 1)

	if strings.Contains(pods[1].Stderr.String(), "this replica leads") {
		slices.Reverse(pods)
	}
	leader, survivor := pods[0], pods[1]
	expect.Lacks(t, survivor.Stderr.String(), "this replica leads")
	defer steady(t, survivor, cert, typed)()
	takesEffect := func(t *testing.T, bucket string) {
		t.Helper()
		policy := fixture.Policy("reportsWriter", fixture.Allow("s3:*", "reports/* "+bucket))
		policy.Name, policy.Spec.IssuableIn = "reports-writer", []string{"team-a"}
		r.apply(t, policy)
		rig.Eventually(t, "the edit is in force", func() error { return survivor.Call(t, typed, "GET /"+bucket, "").Is(404, "NoSuchBucket") })
		r.awaitReason(t, "stspolicy/reports-writer", "Ready")
	}

	t.Run("the serving certificate is renewed", func(t *testing.T) {
		renewed := r.renew(t, namespace, "certsts-serving")
		rig.Eventually(t, "it is served", func() error {
			return expect.Says(served(t, survivor).SerialNumber.String(), renewed.SerialNumber.String())
		})
	})
	t.Run("the CA is renewed", func(t *testing.T) {
		renewed := r.renew(t, "cert-manager", "certsts-ca")
		rig.Eventually(t, "it is trusted", func() error {
			return expect.Says(r.Kubectl(t, "-n", namespace, "get", "identitytls"), renewed.NotAfter.UTC().Format(time.RFC3339))
		})
		r.renew(t, "team-a", "reports-writer")
		survivor.Login(t, r.certificate(t, "team-a", "reports-writer-tls"), "")
	})
	t.Run("the leader is killed", func(t *testing.T) {
		leader.Kill()
		takesEffect(t, "after-the-kill")
	})

	// Not a subtest: the new API server has to outlive it.
	const lease = 15 * time.Second
	r.APIServer.Kill()
	survivor.Assume(t, cert, "&TokenRevokeType=new").Want(t, 503, "ServiceUnavailable")
	survivor.Revoke(t, typed, "").Want(t, 503, "ServiceUnavailable")
	time.Sleep(lease + 3*time.Second)
	rig.Probe(t, "http://"+survivor.Health+"/readyz").OK(t)
	expect.Equal(t, "the metric", survivor.Metric(t, "certsts_api_server_lost"), 1)
	r.StartAPIServer(t)
	takesEffect(t, "after-the-outage")
	expect.Equal(t, "the metric", survivor.Metric(t, "certsts_api_server_lost"), 0)
	revoked := survivor.Login(t, cert, "&TokenRevokeType=ci-1234")
	r.Kubectl(t, "apply", "-f", "config/samples/tokenrevocation.yaml")
	rig.Eventually(t, "it is revoked", func() error { return survivor.Revoked(t, revoked) })
}
