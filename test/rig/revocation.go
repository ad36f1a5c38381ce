package rig

import (
	"crypto/tls"
	"errors"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/certsts/certsts/test/expect"
)

// These checks hold alike for a state directory and for a cluster.

// CheckTypeLimit asks two replicas for 150 types at once, and then revokes one.
func CheckTypeLimit(t T, cert *tls.Certificate, replicas ...*Server) {
	t.Helper()
	responses := make([]Response, 150)
	typed := func(i int) string { return "&TokenRevokeType=job-" + strconv.Itoa(i) }
	var wg sync.WaitGroup
	for i := range responses {
		wg.Go(func() { responses[i] = replicas[i%2].Assume(t, cert, typed(i)) })
	}
	wg.Wait()
	var admitted []int
	for i, response := range responses {
		if response.Status != http.StatusOK {
			response.Want(t, http.StatusBadRequest, "LimitExceeded", "100")
			continue
		}
		admitted = append(admitted, i)
		expect.NoError(t, replicas[(i+1)%2].Accepts(t, response.Credentials(t)))
	}
	if len(admitted) != 100 {
		t.Fatalf("%d types were admitted, want 100", len(admitted))
	}

	revoked, kept := responses[admitted[0]].Credentials(t), responses[admitted[1]].Credentials(t)
	replicas[0].Revoke(t, revoked, "").Want(t, http.StatusNoContent, "")
	expect.NoError(t, replicas[0].Revoked(t, revoked))
	renewed := replicas[0].Login(t, cert, typed(admitted[0]))
	expect.NoError(t, errors.Join(replicas[1].Accepts(t, renewed), replicas[1].Revoked(t, revoked), replicas[1].Accepts(t, kept)))
	replicas[1].Assume(t, cert, typed(1000)).Want(t, http.StatusBadRequest, "LimitExceeded")

	replicas[1].Revoke(t, renewed, "").Want(t, http.StatusNoContent, "")
	Eventually(t, "the other replica refuses it", func() error { return replicas[0].Revoked(t, renewed) })
	replicas[0].Login(t, cert, typed(1000))
	replicas[1].Assume(t, cert, typed(1001)).Want(t, http.StatusBadRequest, "LimitExceeded")
}

// CheckKills kills servers at random moments while they issue and revoke. No
// acknowledged revocation is lost, and no other token.
func CheckKills(t T, cert *tls.Certificate, start func() *Server) {
	t.Helper()
	server, random := start(), rand.New(rand.NewPCG(1, 2))
	kept := server.Login(t, cert, "&TokenRevokeType=kept")
	var revoked []Credentials
	for range 6 {
		victim, killer := server, time.AfterFunc(time.Hour, server.Kill)
		for i := 0; ; i++ {
			issued := victim.Assume(t, cert, "&TokenRevokeType=job-"+strconv.Itoa(i%3))
			if issued.Err != nil {
				break
			}
			response := victim.Revoke(t, issued.Credentials(t), "")
			if response.Err != nil {
				break
			}
			response.Want(t, http.StatusNoContent, "")
			if revoked = append(revoked, issued.Credentials(t)); i == 0 {
				killer.Reset(time.Duration(random.IntN(60_000)) * time.Microsecond)
			}
		}
		victim.Wait()
		server = start()
		expect.NoError(t, server.Accepts(t, kept))
		for _, credentials := range revoked {
			expect.NoError(t, server.Revoked(t, credentials))
		}
	}
}
