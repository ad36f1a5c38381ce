package main

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// workers is how many calls are in progress at once, except for large objects.
const workers = 16

// A round does some work, and returns how much: calls, or MiB.
type round func() float64

// repeat shares calls among the workers until more says no, and returns how many were made.
func (b *bench) repeat(call func() error, more func(made int64) bool) int64 {
	var made atomic.Int64
	var wg sync.WaitGroup
	failures := make([]error, workers)
	for i := range failures {
		wg.Go(func() {
			for failures[i] == nil && b.Context().Err() == nil && more(made.Load()) {
				failures[i] = call()
				made.Add(1)
			}
		})
	}
	wg.Wait()
	expect.NoError(b, cmp.Or(append(failures, b.Context().Err())...))
	return made.Load()
}

func (b *bench) calls(call func() error) round {
	return func() float64 {
		began := time.Now()
		return float64(b.repeat(call, func(int64) bool { return time.Since(began) < *length }))
	}
}

// A side is one server's part in a comparison.
type side struct {
	name    string
	process *rig.Process
	round
	// These are the targets against a baseline, or 0 for none.
	leastRate, mostCPU float64

	// Each round has an entry: work a second, and microseconds of the process's CPU time for a unit of work.
	rates, costs []float64
}

// cpuTime reads the clock of a process, which counts the user and system time of all its threads.
func (b *bench) cpuTime(p *rig.Process) time.Duration {
	const scheduled = 2
	var now unix.Timespec
	expect.NoError(b, unix.ClockGettime(int32(^p.PID()<<3|scheduled), &now))
	return time.Duration(now.Nano())
}

// compare lets the servers take turns, in an order that reverses each round. The first round only warms up.
func (b *bench) compare(work, unit string, ours side, baselines ...side) {
	all := append([]side{ours}, baselines...)
	for number := range *rounds + 1 {
		for i := range all {
			if number%2 == 1 {
				i = len(all) - 1 - i
			}
			s := &all[i]
			began, used := time.Now(), b.cpuTime(s.process)
			if done := s.round(); number > 0 {
				s.rates = append(s.rates, done/time.Since(began).Seconds())
				s.costs = append(s.costs, float64((b.cpuTime(s.process)-used).Microseconds())/done)
			}
		}
	}
	fmt.Printf("%-46s %6.0f %s/s, %.0f µs of CPU each\n", work, median(all[0].rates), unit, median(all[0].costs))
	for _, base := range all[1:] {
		rate, rateText := ratio(all[0].rates, base.rates)
		cost, costText := ratio(all[0].costs, base.costs)
		fmt.Printf("  against %-24s rate %s%-26s CPU %s%s\n", base.name,
			rateText, verdict("at least", base.leastRate, rate >= base.leastRate), costText, verdict("at most", base.mostCPU, cost <= base.mostCPU))
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// ratio returns the median of the rounds' ratios, and that as text with the least and the greatest.
func ratio(ours, theirs []float64) (float64, string) {
	ratios := slices.Clone(ours)
	for i := range ratios {
		ratios[i] /= theirs[i]
	}
	return median(ratios), fmt.Sprintf("%5.2f (%.2f-%.2f)", median(ratios), slices.Min(ratios), slices.Max(ratios))
}

func verdict(bound string, target float64, met bool) string {
	switch {
	case target == 0:
		return ""
	case met:
		return fmt.Sprintf(", %s %g: met", bound, target)
	}
	return fmt.Sprintf(", %s %g: MISSED", bound, target)
}

func reportLimit(work string, value float64, unit string, limit float64) {
	fmt.Printf("%-46s %6.2f %s%s\n", work, value, unit, verdict("under", limit, value < limit))
}

// mebibytes reads VmRSS, or its peak VmHWM.
func (b *bench) mebibytes(p *rig.Process, field string) float64 {
	match := regexp.MustCompile(field + `:\s+(\d+) kB`).FindStringSubmatch(rig.ReadFile(b, fmt.Sprintf("/proc/%d/status", p.PID())))
	kibibytes, err := strconv.ParseFloat(match[1], 64)
	expect.NoError(b, err)
	return kibibytes / 1024
}
