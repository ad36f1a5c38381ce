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

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// workers is how many calls are under way at once, except for large objects.
const workers = 16

// A meter runs one round against one server, and returns its rate.
type meter func() float64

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

func (b *bench) perSecond(call func() error) meter {
	return func() float64 {
		began := time.Now()
		return float64(b.repeat(call, func(int64) bool { return time.Since(began) < *length })) / time.Since(began).Seconds()
	}
}

type baseline struct {
	name   string
	target float64
	meter
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// compare lets the servers take turns, in an order that reverses each round. The first round only warms up.
func compare(work, unit string, certsts meter, baselines ...baseline) {
	all := append([]baseline{{meter: certsts}}, baselines...)
	rates := make([][]float64, len(all))
	for round := range *rounds + 1 {
		for i := range all {
			if round%2 == 1 {
				i = len(all) - 1 - i
			}
			if rate := all[i].meter(); round > 0 {
				rates[i] = append(rates[i], rate)
			}
		}
	}
	fmt.Printf("%-44s %7.0f %-5s", work, median(rates[0]), unit)
	for i, base := range baselines {
		ratios := slices.Clone(rates[0])
		for round := range ratios {
			ratios[round] /= rates[i+1][round]
		}
		ratio := median(rates[0]) / median(rates[i+1])
		fmt.Printf(" | %5.2f (%.2f-%.2f) of %s, target %g: %s", ratio, slices.Min(ratios), slices.Max(ratios), base.name, base.target, verdict(ratio >= base.target))
	}
	fmt.Println()
}

func verdict(met bool) string { return map[bool]string{true: "met", false: "MISSED"}[met] }

func reportLimit(work string, value float64, unit string, limit float64) {
	fmt.Printf("%-44s %7.2f %-5s | target under %g: %s\n", work, value, unit, limit, verdict(value < limit))
}

// mebibytes reads VmRSS, or its peak VmHWM.
func (b *bench) mebibytes(server *rig.Server, field string) float64 {
	match := regexp.MustCompile(field + `:\s+(\d+) kB`).FindStringSubmatch(rig.ReadFile(b, fmt.Sprintf("/proc/%d/status", server.PID())))
	kibibytes, err := strconv.ParseFloat(match[1], 64)
	expect.NoError(b, err)
	return kibibytes / 1024
}
