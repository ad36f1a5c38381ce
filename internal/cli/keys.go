package cli

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/certsts/certsts/internal/auth/token"
	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/internal/state"
)

// stateFlags say where a server keeps its state.
type stateFlags struct{ stateDir, kubeconfig, namespace string }

func (f *stateFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.stateDir, "state-dir", "", "the state `directory` of a server that has no cluster")
	cmd.Flags().StringVar(&f.kubeconfig, "kubeconfig", "", "the cluster's kubeconfig `file`; by default as kubectl finds it")
	cmd.Flags().StringVarP(&f.namespace, "namespace", "n", "certsts", "the operator's `namespace`")
	cmd.MarkFlagsMutuallyExclusive("state-dir", "kubeconfig")
}

func (f *stateFlags) store() (state.Store, error) {
	if f.stateDir != "" {
		return state.Dir{Path: f.stateDir}, nil
	}
	cluster, err := kube.Connect(f.kubeconfig, f.namespace)
	if errors.Is(err, kube.ErrNoCluster) {
		return nil, fmt.Errorf("%w; give --kubeconfig or --state-dir", err)
	}
	return kube.Store{Cluster: cluster}, err
}

type keyList []keyInfo

type keyInfo struct {
	ID      string    `json:"id"`
	Created time.Time `json:"created"`
	Signs   bool      `json:"signs"`
}

func (l keyList) text() (lines string) {
	for _, key := range l {
		role := "verifies"
		if key.Signs {
			role = "signs"
		}
		lines += fmt.Sprintf("%s  %s  %s\n", key.ID, key.Created.Format(time.RFC3339), role)
	}
	return lines
}

// keyCommand completes a command that lists the keys, after a change if it has one.
func keyCommand(cmd *cobra.Command, change func(keys token.Keys, args []string) (token.Keys, error)) *cobra.Command {
	var flags stateFlags
	flags.add(cmd)
	output := addOutput(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		store, err := flags.store()
		if err != nil {
			return err
		}
		var keys token.Keys
		if change == nil {
			keys, err = token.ReadKeys(cmd.Context(), store)
		} else {
			keys, err = token.ChangeKeys(cmd.Context(), store, func(keys token.Keys) (token.Keys, error) { return change(keys, args) })
		}
		if err != nil {
			return err
		}
		var list keyList
		for i, key := range keys {
			list = append(list, keyInfo{key.ID, key.Created, i == len(keys)-1})
		}
		return show(cmd, output, list)
	}
	return cmd
}

func keysCommand() *cobra.Command {
	rotate := &cobra.Command{
		Use:     "rotate",
		Short:   "Sign with a new key; the old ones verify until they are removed",
		Example: "  certsts keys rotate -n certsts\n  certsts keys rotate --state-dir trial/state --remove-old",
		Args:    cobra.NoArgs,
	}
	removeOld := rotate.Flags().Bool("remove-old", false, "also remove every older key, which ends all credentials at once")
	return group("keys", "Manage the keys that sign session tokens",
		keyCommand(rotate, func(keys token.Keys, _ []string) (token.Keys, error) {
			if *removeOld {
				keys = nil
			}
			return append(keys, token.NewKey(time.Now())), nil
		}),
		keyCommand(&cobra.Command{Use: "list", Short: "List the keys", Example: "  certsts keys list -n certsts", Args: cobra.NoArgs}, nil),
		keyCommand(&cobra.Command{
			Use: "remove ID...", Short: "Remove keys, which ends their credentials", Example: "  certsts keys remove -n certsts ID", Args: cobra.MinimumNArgs(1),
		}, removeKeys),
	)
}

func removeKeys(keys token.Keys, ids []string) (token.Keys, error) {
	for _, id := range ids {
		switch i := slices.IndexFunc(keys, func(key token.Key) bool { return key.ID == id }); i {
		case -1:
			return nil, fmt.Errorf("there is no key %q; `certsts keys list` shows them", id)
		case len(keys) - 1:
			return nil, fmt.Errorf("the key %s is the one that signs; rotate first", id)
		default:
			keys = slices.Delete(keys, i, i+1)
		}
	}
	return keys, nil
}
