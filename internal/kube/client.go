// Package kube reaches the API server: a client, watches that know how current they are, and
// the state store of a cluster.
package kube

import (
	"errors"
	"fmt"
	"net"
	"time"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"
	certificatesv1 "k8s.io/api/certificates/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	utilruntime "k8s.io/apimachinery/pkg/util/runtime"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/client-go/util/connrotation"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/api/v1alpha1"
)

// Scheme returns a scheme with the kinds that certsts reads.
func Scheme() *runtime.Scheme {
	scheme := runtime.NewScheme()
	utilruntime.Must(corev1.AddToScheme(scheme))
	utilruntime.Must(certificatesv1.AddToScheme(scheme))
	utilruntime.Must(cmapi.AddToScheme(scheme))
	utilruntime.Must(v1alpha1.AddToScheme(scheme))
	return scheme
}

// A Cluster is an API server, and the namespace that holds the resources.
type Cluster struct {
	Config    *rest.Config
	Namespace string
	// Client reads from the API server, never from a cache.
	Client client.WithWatch
	// Contact sums up its watches.
	Contact *Contact

	// hangUp closes every connection to the API server.
	hangUp func()
}

// Connect finds the cluster as kubectl does, or from within a pod. Both arguments may be empty.
func Connect(kubeconfig, namespace string) (*Cluster, error) {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = kubeconfig
	loader := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, &clientcmd.ConfigOverrides{})
	config, err := loader.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, ErrNoCluster
	}
	if err != nil {
		return nil, fmt.Errorf("reading the kubeconfig: %w", err)
	}
	if namespace == "" {
		if namespace, _, err = loader.Namespace(); err != nil {
			return nil, fmt.Errorf("finding the namespace: %w", err)
		}
	}
	// The API server has its own fairness; a limit here would only delay revocations.
	config.QPS = -1
	dialer := connrotation.NewDialer((&net.Dialer{Timeout: 10 * time.Second}).DialContext)
	config.Dial = dialer.DialContext
	c, err := client.NewWithWatch(config, client.Options{Scheme: Scheme()})
	return &Cluster{Config: config, Namespace: namespace, Client: c, Contact: &Contact{}, hangUp: dialer.CloseAll}, err
}

// ErrNoCluster means that there is no kubeconfig, and that this is not a pod.
var ErrNoCluster = errors.New("found no cluster: this is not a pod, and there is no kubeconfig")
