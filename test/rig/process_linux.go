package rig

import (
	"os/exec"
	"syscall"
)

// dieWithParent leaves nothing running after a test that times out.
func dieWithParent(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
