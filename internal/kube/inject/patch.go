package inject

import (
	"encoding/json"
	"fmt"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// An Addition is an "add" of RFC 6902.
type Addition struct {
	Op    string          `json:"op"`
	Path  string          `json:"path"`
	Value json.RawMessage `json:"value"`
}

// annotate is for a pod that has annotations.
func annotate(r *Result, key, text string) {
	value, _ := json.Marshal(text)
	r.Patch = append(r.Patch, Addition{Op: "add", Path: "/metadata/annotations/" + strings.ReplaceAll(key, "/", "~1"), Value: value})
}

// prepend puts items at the start of a list of some length. One that is empty may not exist, and is added whole.
func prepend[T corev1.Container | corev1.Volume | corev1.EnvVar | corev1.VolumeMount](r *Result, path string, length int, items ...T) {
	// The API's own types always encode.
	if length == 0 && len(items) > 0 {
		value, _ := json.Marshal(items)
		r.Patch = append(r.Patch, Addition{Op: "add", Path: path, Value: value})
		return
	}
	for index, item := range items {
		value, _ := json.Marshal(item)
		r.Patch = append(r.Patch, Addition{Op: "add", Path: fmt.Sprintf("%s/%d", path, index), Value: value})
	}
}
