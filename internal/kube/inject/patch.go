package inject

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// An Operation is one step of a JSON patch (RFC 6902).
type Operation struct {
	Op    string          `json:"op"`
	From  string          `json:"from,omitempty"`
	Path  string          `json:"path"`
	Value json.RawMessage `json:"value,omitempty"`
}

// An item is an element of one of a pod's lists.
type item interface {
	corev1.Container | corev1.Volume | corev1.EnvVar | corev1.VolumeMount | corev1.LocalObjectReference
}

func (r *Result) add(path string, value json.RawMessage) {
	r.Patch = append(r.Patch, Operation{Op: "add", Path: path, Value: value})
}

// insert puts items at an index of a list of some length. An empty list may not exist, and is added whole.
func insert[T item](r *Result, path string, length, index int, items ...T) {
	// The API's own types always encode.
	if length == 0 && len(items) > 0 {
		value, _ := json.Marshal(items)
		r.add(path, value)
		return
	}
	for offset, item := range items {
		value, _ := json.Marshal(item)
		r.add(fmt.Sprintf("%s/%d", path, index+offset), value)
	}
}

// removeVariables removes those that match from a container's env, and returns the rest.
func removeVariables(r *Result, path string, env []corev1.EnvVar, matches func(corev1.EnvVar) bool) []corev1.EnvVar {
	for index, variable := range slices.Backward(env) {
		if matches(variable) {
			r.Patch = append(r.Patch, Operation{Op: "remove", Path: fmt.Sprintf("%s/%d", path, index)})
		}
	}
	return slices.DeleteFunc(slices.Clone(env), matches)
}

// setMetadata makes entries of a pod's labels or annotations what changes says. An empty value removes its entry.
func setMetadata(r *Result, path string, current, changes map[string]string) {
	exists := len(current) > 0
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		entry := path + "/" + strings.NewReplacer("~", "~0", "/", "~1").Replace(key)
		switch value := changes[key]; value {
		case current[key]:
		case "":
			r.Patch = append(r.Patch, Operation{Op: "remove", Path: entry})
		default:
			if !exists {
				r.add(path, json.RawMessage("{}"))
				exists = true
			}
			encoded, _ := json.Marshal(value) // a string always encodes
			r.add(entry, encoded)
		}
	}
}
