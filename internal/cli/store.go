package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"

	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/storecheck"
)

func storeCommand() *cobra.Command {
	config := backend.Config{Timeout: 30 * time.Second, Checksums: backend.ChecksumsForward}
	var bucket, caFile string
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Try what policies rely on, on an S3 store, and print the flags to run the server with",
		Long: "Try preconditions, checksums, copies, listings, odd keys and cut-off uploads on the store itself, with its own key from the\n" +
			"AWS default chain. It writes about 30 MiB under a prefix of its own, and removes them. A bucket with\n" +
			"versioning shows the most. It exits 1 if a policy would not hold with the server's default flags, or with\n" +
			"the --kind and --ignores that are given here.",
		Example: "  certsts store check --endpoint http://127.0.0.1:7070 --bucket scratch",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().StringVar(&config.Endpoint, "endpoint", "", "the store's `URL`, as the server's --upstream-endpoint")
	cmd.Flags().StringVar(&bucket, "bucket", "", "a `bucket` that exists, and has no default retention")
	cmd.Flags().StringVar(&config.Region, "region", backend.DefaultRegion, "the store's `region`")
	cmd.Flags().StringVar((*string)(&config.Profile.Kind), "kind", string(backend.KindAuto), "the store's `software`, as the server's --upstream-kind")
	ignores := cmd.Flags().StringSlice("ignores", nil, "the `settings` that the server's --upstream-ignores will name")
	cmd.Flags().StringVar(&caFile, "ca", "", "a `file` of the CAs to verify the store by; by default the system's")
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("endpoint"), cmd.MarkFlagRequired("bucket")))
	output := addOutput(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if bucket == "" || strings.Contains(bucket, "/") {
			return fmt.Errorf("--bucket must be a bucket's name alone, not %q", bucket)
		}
		if !slices.Contains(backend.Kinds, config.Profile.Kind) {
			return fmt.Errorf("--kind must be one of %s, not %q", backend.Join(backend.Kinds, ", "), config.Profile.Kind)
		}
		for _, setting := range *ignores {
			if !slices.Contains(backend.Settings, backend.Setting(setting)) {
				return fmt.Errorf("--ignores takes %s, not %q", backend.Join(backend.Settings, ", "), setting)
			}
			config.Profile.Ignored = append(config.Profile.Ignored, backend.Setting(setting))
		}
		if config.Roots, err = keypair.Pool(caFile); err != nil {
			return fmt.Errorf("--ca: %w", err)
		}
		log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
		store, err := backend.New(cmd.Context(), config, func(string) prometheus.Counter { return prometheus.NewCounter(prometheus.CounterOpts{Name: "unused"}) }, log)
		if err != nil {
			return err
		}
		report, err := storecheck.Run(cmd.Context(), store, config, bucket)
		if report == nil {
			return err
		}
		if err := errors.Join(show(cmd, output, storeReport{report}), err); err != nil {
			return err
		}
		if slices.ContainsFunc(report.Findings, func(f storecheck.Finding) bool { return f.Unsafe }) {
			return errReported
		}
		return nil
	}
	return group("store", "Look at the S3 store behind the gateway", cmd)
}

type storeReport struct{ *storecheck.Report }

func (r storeReport) text() string {
	var out strings.Builder
	for _, f := range r.Findings {
		fmt.Fprintf(&out, "%-9s %s\n", f.Outcome, f.Probe)
		if f.Unsafe {
			f.Means = "UNSAFE: " + f.Means
		}
		if f.Means != "" {
			fmt.Fprintf(&out, "%-9s   %s\n", "", f.Means)
		}
	}
	fmt.Fprintf(&out, "\nThe gateway takes this store's kind to be %s, and its region to be %s.\n", r.Kind, r.Region)
	if len(r.Flags) == 0 {
		return out.String() + "\nThe server's default flags fit this store.\n"
	}
	return out.String() + "\nThe flags for this store (in the chart, the values under upstream):\n  " + strings.Join(r.Flags, " ") + "\n"
}
