package revocation

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/certsts/certsts/internal/state"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// A countingStore is a state directory that reports no changes, as if each report were late.
type countingStore struct {
	state.Dir
	writes atomic.Int64
}

func (s *countingStore) Put(ctx context.Context, r state.Record) error {
	s.writes.Add(1)
	return s.Dir.Put(ctx, r)
}

func (s *countingStore) Watch(ctx context.Context, prefix string, report func(state.Record)) error {
	paths, err := filepath.Glob(filepath.Join(s.Path, prefix+"*"))
	for _, path := range paths {
		record, readErr := s.Get(ctx, strings.TrimSuffix(filepath.Base(path), ".json"))
		report(record)
		err = errors.Join(err, readErr)
	}
	return err
}

type world struct {
	store *countingStore
	now   time.Time
}

func newWorld(t *testing.T) *world {
	return &world{&countingStore{Dir: state.Dir{Path: t.TempDir()}}, time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)}
}

func (w *world) replica(t expect.T, skew time.Duration) *Ledgers {
	l, err := Open(context.Background(), w.store, func() time.Time { return w.now.Add(skew) }, fixture.Quiet)
	expect.NoError(t, err)
	return l
}

func (w *world) register(l *Ledgers, revokeType string) (int64, error) {
	return l.RegisterType(context.Background(), "user", revokeType, w.now.Add(time.Hour))
}

func TestOneTypeCostsAFewWrites(t *testing.T) {
	w := newWorld(t)
	l := w.replica(t, 0)
	for range 10_000 {
		w.now = w.now.Add(100 * time.Millisecond)
		for _, revokeType := range []string{"", "job"} {
			_, err := w.register(l, revokeType)
			expect.NoError(t, err)
		}
	}
	expect.Equal(t, "the writes in 17 minutes", w.store.writes.Load(), 2)
}

func TestStateStaysBounded(t *testing.T) {
	w := newWorld(t)
	l := w.replica(t, 0)
	for i := range 200 {
		_, err := w.register(l, strconv.Itoa(i))
		expect.NoError(t, errors.Join(err, revoke(t, l, Revocation{"user", strconv.Itoa(i)}), revoke(t, l, Revocation{strconv.Itoa(i), "unused"})))
	}
	paths, err := filepath.Glob(filepath.Join(w.store.Path, "ledger-*"))
	expect.NoError(t, err)
	expect.Equal(t, "the ledgers", len(paths), 1)
	expect.Equal(t, "the entries", len(w.replica(t, 0).view("user").contents.Types), 0)
}

func TestSlotIsFreedWithin15MinutesOfExpiry(t *testing.T) {
	w := newWorld(t)
	l := w.replica(t, 0)
	for i := range MaxTypes {
		_, err := w.register(l, strconv.Itoa(i))
		expect.NoError(t, err)
	}
	w.now = w.now.Add(time.Hour)
	_, err := w.register(l, "more")
	expect.Equal(t, "the error", err, ErrTooManyTypes)
	w.now = w.now.Add(15 * time.Minute)
	_, err = w.register(l, "more")
	expect.NoError(t, err)
}

func TestReplicaCatchesUpWithANewerToken(t *testing.T) {
	w := newWorld(t)
	ahead, behind := w.replica(t, 24*time.Minute), w.replica(t, -24*time.Hour)
	old, err := w.register(ahead, "job")
	expect.NoError(t, errors.Join(err, behind.Check(t.Context(), "user", "job", old), revoke(t, behind, Revocation{PolicyName: "user"})))
	fresh, err := w.register(behind, "job")
	expect.NoError(t, errors.Join(err, ahead.Check(t.Context(), "user", "job", fresh)))
	expect.Equal(t, "the old token", ahead.Check(t.Context(), "user", "job", old), ErrRevoked)
}

func TestLedgersAgreeWithAModel(t *testing.T) {
	type token struct {
		Revocation
		generation int64
		expiry     time.Time
		revoked    bool
	}
	subject := rapid.Custom(func(t *rapid.T) Revocation {
		return Revocation{rapid.SampledFrom([]string{"a", "b"}).Draw(t, "user"), rapid.SampledFrom([]string{"", "x", "y"}).Draw(t, "type")}
	})
	minutes := rapid.Map(rapid.IntRange(1, 90), func(n int) time.Duration { return time.Duration(n) * time.Minute })
	fixture.Property(t, func(rt *rapid.T) {
		w := newWorld(t)
		l := w.replica(rt, 0)
		var tokens []token
		rt.Repeat(map[string]func(*rapid.T){
			"issue": func(t *rapid.T) {
				next := token{Revocation: subject.Draw(t, "token"), expiry: w.now.Add(minutes.Draw(t, "life"))}
				var err error
				next.generation, err = l.RegisterType(t.Context(), next.PolicyName, next.Type, next.expiry)
				expect.NoError(t, err)
				tokens = append(tokens, next)
			},
			"revoke": func(t *rapid.T) {
				r := subject.Draw(t, "revocation")
				expect.NoError(t, revoke(t, l, r))
				for i, old := range tokens {
					tokens[i].revoked = old.revoked || old.PolicyName == r.PolicyName && (r.Type == "" || r.Type == old.Type)
				}
			},
			"wait":    func(t *rapid.T) { w.now = w.now.Add(minutes.Draw(t, "pause")) },
			"restart": func(t *rapid.T) { l = w.replica(t, time.Duration(rapid.IntRange(-600, 4).Draw(t, "skew"))*time.Minute) },
			"": func(t *rapid.T) {
				for _, held := range tokens {
					if err := l.Check(t.Context(), held.PolicyName, held.Type, held.generation); held.revoked {
						expect.Equal(t, "a revoked token", err, ErrRevoked)
					} else if w.now.Before(held.expiry) {
						expect.NoError(t, err)
					}
				}
			},
		})
	})
}

// The file is never rewritten: every later release must read it.
func TestFormatVersion1(t *testing.T) {
	w := newWorld(t)
	expect.NoError(t, os.CopyFS(w.store.Path, os.DirFS("testdata/v1")))
	l, floor := w.replica(t, 0), w.now.UnixMilli()
	for _, c := range []struct {
		revokeType string
		generation int64
		want       error
	}{{"", 0, ErrRevoked}, {"", floor, nil}, {"kept <é>", floor + 1, nil}, {"revoked", floor + 2, ErrRevoked}} {
		expect.Equal(t, c.revokeType, l.Check(t.Context(), "user", c.revokeType, c.generation), c.want)
	}
}

func revoke(t interface{ Context() context.Context }, l *Ledgers, r Revocation) error {
	_, err := l.Revoke(t.Context(), r)
	return err
}
