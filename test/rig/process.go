package rig

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/certsts/certsts/test/expect"
)

// Command prepares a program whose environment has none of the user's cloud or
// cluster settings, so that it reaches nothing but what it is given.
func Command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(variable), "=")
		prefix, _, _ := strings.Cut(name, "_")
		return strings.HasSuffix(name, "_PROXY") || slices.Contains([]string{"AWS", "MINIO", "MC", "CERTSTS", "KUBERNETES", "RCLONE"}, prefix)
	})
	cmd.Env = append(cmd.Env, "AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE="+os.DevNull, "AWS_SHARED_CREDENTIALS_FILE="+os.DevNull,
		"KUBECONFIG="+os.DevNull, "GORACE=atexit_sleep_ms=0")
	dieWithParent(cmd)
	return cmd
}

// With adds variables to a command's environment.
func With(cmd *exec.Cmd, variables ...string) *exec.Cmd {
	cmd.Env = append(cmd.Env, variables...)
	return cmd
}

// An Output collects what a process writes.
type Output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// A Process is a program that the rig started, and ends with the run.
type Process struct {
	Stdout, Stderr Output

	cmd  *exec.Cmd
	done chan struct{}
	// hasResult is set where the caller gets the output, and shows it if need be.
	hasResult bool
}

// Start starts a command. If the run fails, the end of its log is shown.
func Start(t T, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{cmd: cmd, done: make(chan struct{})}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.Stderr
	}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.Stdout
	}
	cmd.WaitDelay = time.Second
	expect.NoError(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // the status stays in cmd
		close(p.done)
	}()
	t.Cleanup(func() {
		p.Kill()
		if log := p.Stderr.String(); strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic serving") {
			t.Errorf("%s had a race or a panic:\n%s", p, log)
		} else if t.Failed() && !p.hasResult && log != "" {
			t.Logf("the log of %s (%s) ends:\n%s", p, p.cmd.ProcessState, endOf(log))
		}
	})
	return p
}

var crash = regexp.MustCompile(`(?m)^(panic|fatal error): `)

// endOf returns the last lines of a log, or the first of a crash.
func endOf(log string) string {
	const size = 1200
	if at := crash.FindStringIndex(log); at != nil {
		return log[at[0]:min(len(log), at[0]+size)]
	}
	return log[max(0, len(log)-size):]
}

func (p *Process) String() string { return filepath.Base(p.cmd.Path) }

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Wait returns the exit status.
func (p *Process) Wait() int {
	<-p.done
	return p.cmd.ProcessState.ExitCode()
}

// Terminate sends SIGTERM, and does not wait.
func (p *Process) Terminate() { _ = p.cmd.Process.Signal(syscall.SIGTERM) }

// Freeze stops the process for a while, as a starved machine would, and does not wait.
func (p *Process) Freeze(t T, length time.Duration) {
	t.Helper()
	expect.NoError(t, p.cmd.Process.Signal(syscall.SIGSTOP))
	time.AfterFunc(length, func() { _ = p.cmd.Process.Signal(syscall.SIGCONT) }) // it may have been killed
}

// Kill is kill -9.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have ended by itself
	<-p.done
}

// Await is Eventually for what needs the process to be running.
func (p *Process) Await(t T, what string, try func() error) {
	t.Helper()
	Eventually(t, what, func() error {
		exited := p.Exited()
		err := try()
		if err != nil && exited {
			t.Fatalf("%s ended before %s:\n%s", p, what, p.Stderr.String())
		}
		return err
	})
}

// AwaitLog waits for text on stderr.
func (p *Process) AwaitLog(t T, text string) {
	t.Helper()
	p.Await(t, "it logged "+text, func() error { return expect.Says(p.Stderr.String(), text) })
}

// AwaitPort waits until the process listens on an address.
func (p *Process) AwaitPort(t T, address string) {
	t.Helper()
	p.Await(t, "it listened on "+address, func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

// A Result is what a command left.
type Result struct {
	Stdout, Stderr string
	Status         int
}

func (r Result) String() string { return fmt.Sprintf("exit %d\n%s%s", r.Status, r.Stdout, r.Stderr) }

// Try runs a command to its end.
func Try(t T, cmd *exec.Cmd) Result {
	t.Helper()
	p := Start(t, cmd)
	p.hasResult = true
	status := p.Wait()
	return Result{p.Stdout.String(), p.Stderr.String(), status}
}

// Run runs a command that must succeed, and returns its output.
func Run(t T, cmd *exec.Cmd) string {
	t.Helper()
	result := Try(t, cmd)
	if result.Status != 0 {
		t.Fatalf("%s: %s", strings.Join(cmd.Args, " "), result)
	}
	return result.Stdout
}
