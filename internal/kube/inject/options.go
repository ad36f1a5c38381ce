package inject

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/validation"
)

// The labels and annotations of a pod.
const (
	prefix           = "certsts.io/"
	LabelCertificate = prefix + "certificate"
	LabelPolicy      = prefix + "policy"

	annotationMode     = prefix + "mode"
	annotationLocalKey = prefix + "local-key"
	annotationSkip     = prefix + "skip-containers"
	annotationPort     = prefix + "port"
	// annotationServerCAs is the injector's own, and so not under the prefix that users write.
	annotationServerCAs = "injected." + prefix + "server-cas"
)

const (
	s3Port, credentialsPort = 9912, 9911
	// The agent is not root.
	leastPort = 1024
)

// A podOptions is what a pod's labels and annotations ask for.
type podOptions struct {
	// Exactly one of secret and policy is set.
	secret, policy string
	// direct gives the application real credentials, and no S3 endpoint.
	direct    bool
	keySecret string
	skip      []string
	port      int
}

// readOptions returns nil for a pod with neither label.
func readOptions(pod *corev1.Pod) (*podOptions, error) {
	secret, bySecret := pod.Labels[LabelCertificate]
	policy, byPolicy := pod.Labels[LabelPolicy]
	switch {
	case !bySecret && !byPolicy:
		return nil, nil
	case bySecret && byPolicy:
		return nil, fmt.Errorf("the pod has both the labels %s and %s; keep one", LabelCertificate, LabelPolicy)
	case bySecret && validation.IsDNS1123Subdomain(secret) != nil:
		return nil, fmt.Errorf("the label %s must be the name of a cert-manager Secret, not %q", LabelCertificate, secret)
	case byPolicy && policy == "":
		return nil, fmt.Errorf("the label %s is empty; give it a policy's name", LabelPolicy)
	}
	for _, key := range slices.Sorted(maps.Keys(pod.Labels)) {
		if strings.HasPrefix(key, prefix) && key != LabelCertificate && key != LabelPolicy {
			return nil, fmt.Errorf("the label %s is unknown; the labels are %s and %s, and all else is an annotation", key, LabelCertificate, LabelPolicy)
		}
	}
	w := &podOptions{secret: secret, policy: policy}
	for _, key := range slices.Sorted(maps.Keys(pod.Annotations)) {
		if err := w.readAnnotation(key, strings.TrimSpace(pod.Annotations[key])); err != nil {
			return nil, fmt.Errorf("the annotation %s %w", key, err)
		}
	}
	if w.direct {
		w.port = cmp.Or(w.port, credentialsPort)
	}
	w.port = cmp.Or(w.port, s3Port)
	return w, nil
}

func (w *podOptions) readAnnotation(key, value string) (err error) {
	switch key {
	case annotationMode:
		w.direct = value == "direct"
		if !w.direct {
			return fmt.Errorf(`must be "direct", or be left out; it is %.64q`, value)
		}
	case annotationLocalKey:
		w.keySecret = value
		if validation.IsDNS1123Subdomain(value) != nil {
			return fmt.Errorf("must be the name of a Secret, not %.64q", value)
		}
	case annotationSkip:
		w.skip = strings.Fields(strings.ReplaceAll(value, ",", " "))
	case annotationPort:
		if w.port, err = strconv.Atoi(value); err != nil || w.port < leastPort || w.port > 65535 {
			return fmt.Errorf("must be a port from %d to 65535, not %.64q", leastPort, value)
		}
	default:
		if strings.HasPrefix(key, prefix) {
			return fmt.Errorf("is unknown; the annotations are %s, %s, %s and %s", annotationMode, annotationLocalKey, annotationSkip, annotationPort)
		}
	}
	return nil
}
