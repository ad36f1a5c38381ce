package inject

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation"
)

// IsLabelled reports whether a pod asks for an agent itself.
func IsLabelled(pod *corev1.Pod) bool {
	return metav1.HasLabel(pod.ObjectMeta, LabelCertificate) || metav1.HasLabel(pod.ObjectMeta, LabelPolicy)
}

// FromServiceAccount gives a pod without a label the label and the annotations that its ServiceAccount has as annotations.
// The pod's own annotations stay. The injector then sees a labelled pod like any other.
func FromServiceAccount(pod *corev1.Pod, account *corev1.ServiceAccount) (result Result, err error) {
	asked := metav1.ObjectMeta{Labels: map[string]string{}, Annotations: map[string]string{}}
	for key, value := range account.Annotations {
		if key == LabelCertificate || key == LabelPolicy {
			asked.Labels[key] = strings.TrimSpace(value)
		} else if strings.HasPrefix(key, prefix) && !metav1.HasAnnotation(pod.ObjectMeta, key) {
			asked.Annotations[key] = value
		}
	}
	if IsLabelled(pod) || len(asked.Labels) == 0 {
		return result, nil
	}
	for _, key := range slices.Sorted(maps.Keys(asked.Labels)) {
		if problems := validation.IsValidLabelValue(asked.Labels[key]); problems != nil {
			return result, fmt.Errorf("the annotation %s of the ServiceAccount %q becomes the pod's label, and cannot: %s", key, account.Name, problems[0])
		}
	}
	if _, err := readOptions(&asked); err != nil {
		return result, fmt.Errorf("with the annotations of the ServiceAccount %q, %w", account.Name, err)
	}
	setMetadata(&result, "/metadata/labels", pod.Labels, asked.Labels)
	setMetadata(&result, "/metadata/annotations", pod.Annotations, asked.Annotations)
	return result, nil
}
