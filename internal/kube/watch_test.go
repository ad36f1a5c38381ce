package kube

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func TestA404FromALoadBalancerProvesNoFreshness(t *testing.T) {
	balancer := httptest.NewServer(http.NotFoundHandler())
	defer balancer.Close()
	cluster, err := Connect(rig.WriteFile(t, filepath.Join(t.TempDir(), "config"),
		"{clusters: [{name: c, cluster: {server: '"+balancer.URL+"'}}], contexts: [{name: c, context: {cluster: c}}], current-context: c}"), "home")
	expect.NoError(t, err)
	errorFor := func(list List) error {
		return cluster.Watch(t.Context(), Selection{List: list}, func(Change) {}).Wait(t.Context())
	}
	expect.Equal(t, "whether it counts for a CRD", isRefusal(errorFor(&v1alpha1.StsPolicyList{})), true)
	err = errorFor(&corev1.SecretList{})
	expect.Fails(t, err, "in the API server's place")
	expect.Equal(t, "whether it counts for Secrets", isRefusal(err), false)
}
