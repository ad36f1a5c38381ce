package cli

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/certsts/certsts/internal/auth/certauth"
	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/internal/pki/trust"
	"github.com/certsts/certsts/internal/snapshot"
	"github.com/certsts/certsts/internal/snapshot/manifests"
	"github.com/certsts/certsts/internal/snapshot/switches"
	"github.com/certsts/certsts/internal/state"
)

type explainFlags struct {
	certificateFlags
	stateFlags
	policyRequest                       policyRequest
	manifests, clusterResourceNamespace string
}

func explainCommand() *cobra.Command {
	var flags explainFlags
	cmd := &cobra.Command{
		Use:   "explain",
		Short: "Say why a certificate, or a request with it, is accepted or refused",
		Long: "Make the server's checks on a certificate, with the resources of a directory or of the cluster, and exit 1 if one fails.\n" +
			"It needs no private key. If the server has " + switches.EnvEnable + " or " + switches.EnvSkipVerify + ", set them here too.",
		Example: `  certsts explain --cert tls.crt -n certsts
  certsts explain --cert-dir trial/client --manifests trial/manifests --action s3:GetObject --resource trial/hello.txt
  certsts explain --cert tls.crt --action s3:ListBucket --resource reports --context s3:prefix=2027/`,
		Args: cobra.NoArgs,
	}
	flags.certificateFlags.add(cmd)
	flags.stateFlags.add(cmd)
	cmd.Flags().StringVar(&flags.manifests, "manifests", "", "read the resources from this `directory`, not from the cluster")
	cmd.Flags().StringVar(&flags.clusterResourceNamespace, "cluster-resource-namespace", "cert-manager", "the `namespace` of the Secrets of ClusterIssuers")
	cmd.Flags().StringVar(&flags.policyRequest.action, "action", "", "an `action` to decide, such as s3:GetObject")
	cmd.Flags().StringVar(&flags.policyRequest.resource, "resource", "", "its `resource`: bucket, bucket/key, or an ARN")
	cmd.Flags().StringArrayVar(&flags.policyRequest.context, "context", nil, "a condition `key=value`; repeatable")
	cmd.MarkFlagsMutuallyExclusive("manifests", "kubeconfig")
	output := addOutput(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		e, err := flags.explain(cmd)
		if err != nil {
			return err
		}
		if err := show(cmd, output, e); err != nil || e.Accepted && (e.Decision == nil || e.Decision.Allowed) {
			return err
		}
		return errReported
	}
	return cmd
}

func (f *explainFlags) explain(cmd *cobra.Command) (*explanation, error) {
	path, err := f.certFile()
	if err != nil {
		return nil, err
	}
	certs, err := keypair.Files{Cert: path, Password: f.password.read}.Certificates()
	if err != nil {
		return nil, err
	}
	now := time.Now()
	request, err := f.policyRequest.request(now)
	if err != nil {
		return nil, err
	}
	current, err := f.snapshot(cmd)
	if err != nil {
		return nil, err
	}
	e, grant := explainCertificate(current, leafFirst(certs), now)
	if e.Accepted && request != nil {
		e.Decision = decide(grant.Principal, *request)
	}
	return e, nil
}

func (f *explainFlags) snapshot(cmd *cobra.Command) (*snapshot.Snapshot, error) {
	env, err := switches.FromEnv(os.Getenv)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Minute)
	defer cancel()
	var resources snapshot.Resources
	var store state.Store
	if f.manifests == "" {
		resources, store, err = f.readCluster(ctx)
	} else {
		directory := &manifests.Directory{Dir: f.manifests, Skip: f.stateDir, Log: newLog()}
		if cmd.Flags().Changed("namespace") {
			directory.Namespace = f.namespace
		}
		if resources, err = directory.Load(); f.stateDir != "" {
			store = state.Dir{Path: f.stateDir}
		}
	}
	var stored switches.Pair
	if err == nil && store != nil {
		stored, err = switches.Load(ctx, store)
	}
	if err != nil {
		return nil, err
	}
	return snapshot.Compile(resources, stored, snapshot.Options{Env: env, Now: time.Now}), nil
}

func (f *explainFlags) readCluster(ctx context.Context) (resources snapshot.Resources, store state.Store, err error) {
	cluster, err := kube.Connect(f.kubeconfig, f.namespace)
	if errors.Is(err, kube.ErrNoCluster) {
		err = fmt.Errorf("%w; give --kubeconfig or --manifests", err)
	}
	if err != nil {
		return resources, nil, err
	}
	resources, err = cluster.ReadResources(ctx, f.clusterResourceNamespace)
	return resources, kube.Store{Cluster: cluster}, err
}

func explainCertificate(current *snapshot.Snapshot, certs []*x509.Certificate, now time.Time) (*explanation, certauth.Grant) {
	leaf := trust.CertRefOf(certs[0])
	grant, err := current.Authenticate(certs, now)
	e := &explanation{CN: certs[0].Subject.CommonName, Serial: leaf.Serial, KeyHash: leaf.Key.String(), Accepted: err == nil, Identity: grant.Provider}
	e.Policy, e.Workload = grant.PolicyName, grant.Workload()
	for _, tag := range principal.AllTags {
		if value := grant.Tags.Get(tag); value != "" {
			e.Tags = append(e.Tags, tagValue{Name: tag, Value: value})
		}
	}
	refusal, _ := errors.AsType[*certauth.Refusal](err)
	for _, check := range certauth.Checks {
		if refusal == nil || refusal.Check != check {
			e.Checks = append(e.Checks, checkResult{Check: string(check), Passed: true})
			continue
		}
		failed := checkResult{Check: string(check), Code: refusal.Err.Code, Message: refusal.Err.Message}
		if refusal.Err.Cause != nil {
			failed.Cause = refusal.Err.Cause.Error()
		}
		e.Checks = append(e.Checks, failed)
		e.noteIdentities(current)
		break
	}
	return e, grant
}
