// Package rig starts the real parts that the tests, the demo and the benchmarks run
// against: the built binaries and an S3 store, on free loopback ports.
package rig

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/certsts/certsts/test/expect"
)

// T is the part of testing.T that the rig uses. Main supplies one to programs.
type T interface {
	Helper()
	Context() context.Context
	Cleanup(func())
	TempDir() string
	Failed() bool
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// patience is generous, so that a busy machine makes tests slow and not red.
const patience = 90 * time.Second

// Eventually waits until try returns nil.
func Eventually(t T, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := try()
		if err == nil {
			return
		}
		if time.Now().After(deadline) || t.Context().Err() != nil {
			t.Fatalf("gave up waiting until %s: %v", what, err)
		}
		time.Sleep(pause)
	}
}

// Main runs a program, cleans up after it, and exits. A signal ends its context.
func Main(run func(T)) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	p := &program{ctx: ctx}
	p.step(func() { run(p) })
	p.cleanUp()
	stop()
	if p.failed {
		os.Exit(1)
	}
}

type program struct {
	ctx context.Context

	mu       sync.Mutex
	cleanups []func()
	failed   bool
}

// step gives f a goroutine for Fatalf to end.
func (*program) step(f func()) {
	var wg sync.WaitGroup
	wg.Go(f)
	wg.Wait()
}

func (p *program) cleanUp() {
	for _, cleanup := range slices.Backward(p.cleanups) {
		p.step(cleanup)
	}
}

func (*program) Helper() {}

func (p *program) Context() context.Context { return p.ctx }

func (p *program) Cleanup(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cleanups = append(p.cleanups, f)
}

func (p *program) TempDir() string {
	dir, err := os.MkdirTemp("", "certsts-")
	expect.NoError(p, err)
	p.Cleanup(func() { expect.NoError(p, os.RemoveAll(dir)) })
	return dir
}

func (p *program) Failed() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failed
}

func (*program) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (p *program) Errorf(format string, args ...any) {
	p.Logf(format, args...)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.failed = true
}

func (p *program) Fatalf(format string, args ...any) {
	p.Errorf(format, args...)
	runtime.Goexit()
}
