// Package storecheck tries, on a real store, the things that policies rely on. It works
// under a prefix of its own in one bucket, and removes all that it wrote.
package storecheck

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/s3/backend"
)

// An Outcome is what the store did in one probe.
type Outcome string

// The outcomes.
const (
	// Honoured is what S3 does.
	Honoured Outcome = "honoured"
	// Refused is an error for the client, and so no way round a policy.
	Refused Outcome = "refused"
	// Ignored is a success without the effect.
	Ignored Outcome = "ignored"
	// Misread is an effect on something other than what was named.
	Misread Outcome = "misread"
	// Failed is a probe that could not be made.
	Failed Outcome = "failed"
)

// A Finding is the result of one probe.
type Finding struct {
	Probe   string  `json:"trial"`
	Outcome Outcome `json:"outcome"`
	// Means says what follows for policies and clients, where the store is not like S3.
	Means string `json:"means,omitempty"`
	// Unsafe is set where a policy would not hold, or where that could not be found out.
	Unsafe bool `json:"unsafe,omitempty"`
}

// A Report is what a store does, and how to run the gateway in front of it.
type Report struct {
	Kind      backend.Kind `json:"kind"`
	Region    string       `json:"region"`
	Prefix    string       `json:"prefix"`
	Versioned bool         `json:"versioned"`
	Findings  []Finding    `json:"findings"`
	Flags     []string     `json:"flags"`
}

// Run makes every probe, on a store that was opened with config. It returns a report with an error too, if only the cleaning up failed.
func Run(ctx context.Context, store *backend.Store, config backend.Config, bucket string) (_ *Report, err error) {
	w := &workspace{ctx: ctx, store: store, stated: config.Profile, bucket: bucket, prefix: "certsts-check-" + strings.ToLower(rand.Text()[:12]) + "/"}
	if err := store.Identify(ctx, bucket); err != nil {
		return nil, fmt.Errorf("reaching the bucket %s: %w", bucket, err)
	}
	report := &Report{Kind: store.Kind(), Region: store.Region(), Prefix: w.prefix}
	if report.Versioned, err = w.inspectBucket(); err != nil {
		return nil, err
	}
	if err := w.put("first", "x", nil); err != nil {
		return nil, fmt.Errorf("writing to the bucket %s: %w", bucket, err)
	}
	defer func() { err = errors.Join(err, w.cleanUp()) }()

	var profile backend.Profile
	checksums := backend.ChecksumsAuto
	for _, t := range probes {
		outcome, err := t.run(w)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		finding := t.finding(w, outcome, err)
		report.Findings = append(report.Findings, finding)
		switch {
		case t.operation != "" && finding.Outcome == Honoured && (t.operation != backend.ConditionalPut || report.Versioned):
			profile.Conditions = append(profile.Conditions, t.operation)
		case t.setting != "" && finding.Outcome == Ignored:
			profile.Ignored = append(profile.Ignored, t.setting)
		case t.name == oddKeys:
			profile.OpaqueKeys = finding.Outcome == Honoured
		case t.name == trailers && finding.Outcome == Misread:
			checksums = backend.ChecksumsStrip
		}
	}
	report.Flags = flags(profile, checksums)
	if kind := config.Profile.Kind; kind != "" && kind != backend.KindAuto {
		report.Flags = append(report.Flags, "--upstream-kind="+string(kind))
	}
	return report, nil
}

func (t probe) finding(w *workspace, outcome Outcome, err error) Finding {
	if err != nil {
		return Finding{Probe: t.name, Outcome: Failed, Means: err.Error(), Unsafe: t.covered != nil && !t.covered(w)}
	}
	f := Finding{Probe: t.name, Outcome: outcome}
	switch outcome {
	case Honoured:
		f.Means = t.ifHonoured
	case Refused:
		f.Means = cmp.Or(t.ifRefused, "Clients that ask for it get the store's error.")
	default:
		f.Means, f.Unsafe = t.otherwise, t.covered != nil && !t.covered(w)
		if f.Unsafe {
			f.Means = t.ifUncovered
		}
	}
	return f
}

func flags(profile backend.Profile, checksums backend.ChecksumMode) []string {
	all := []string{}
	if checksums != backend.ChecksumsAuto {
		all = append(all, "--upstream-checksums="+string(checksums))
	}
	if profile.OpaqueKeys {
		all = append(all, "--upstream-keys=opaque")
	}
	if profile.Conditions != nil {
		all = append(all, "--upstream-conditions="+backend.Join(profile.Conditions, ","))
	}
	if profile.Ignored != nil {
		all = append(all, "--upstream-ignores="+backend.Join(profile.Ignored, ","))
	}
	return all
}

// inspectBucket refuses a bucket from which the probes' objects could not be removed.
func (w *workspace) inspectBucket() (versioned bool, err error) {
	// Not HEAD: versitygw responds to an unknown access key with 404, and only the body says so.
	if _, err := w.list(); backend.StatusOf(err) == http.StatusNotFound {
		return false, fmt.Errorf("the store has no bucket %q", w.bucket)
	} else if err != nil {
		return false, fmt.Errorf("reaching the bucket %s: %w", w.bucket, err)
	}
	if lock, _ := w.read("", "object-lock"); lock.Child("Rule").Child("DefaultRetention").Get("Mode") != "" {
		return false, fmt.Errorf("the bucket %s has a default retention, so nothing written there could be removed; use another", w.bucket)
	}
	versioning, _ := w.read("", "versioning")
	return versioning.Get("Status") == "Enabled", nil
}
