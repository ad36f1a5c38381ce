package rig

import "context"

// wholeRun holds what several tests share, until RunTests ends it.
var wholeRun = &program{ctx: context.Background()}

// RunTests is the body of a TestMain whose tests share parts that are slow to start.
func RunTests(m interface{ Run() int }) int {
	status := m.Run()
	if wholeRun.cleanUp(); wholeRun.Failed() {
		return 1
	}
	return status
}

// Outliving returns a T that fails as t does, but whose processes and directories last until
// RunTests ends. Once t's test is over, it reports to the run in its place.
func Outliving(t T) T {
	o := &outliving{program: wholeRun, starter: t}
	t.Cleanup(func() { o.starter = wholeRun })
	return o
}

type outliving struct {
	*program
	starter T
}

func (o *outliving) Fatalf(format string, args ...any) { o.starter.Fatalf(format, args...) }
