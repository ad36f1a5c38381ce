// Package inject gives a labelled pod its agent: a pod in, a JSON patch out. It does no I/O.
// The patch only adds, so the fields of a pod that this build does not know survive.
package inject

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// Config is what the operator says of every agent.
type Config struct {
	Image      string
	PullPolicy corev1.PullPolicy
	Resources  corev1.ResourceRequirements
	// STSEndpoint and S3Endpoint are the server's URLs, as pods reach it.
	STSEndpoint, S3Endpoint string
	Region                  string
	// ServerCAs is PEM that the agent trusts beside the ca.crt of its Secret. It may be empty.
	ServerCAs string
	// Signer is the name of the signer of pod certificates.
	Signer string
	// CheckPolicy says why this pod cannot have a pod certificate for a policy.
	CheckPolicy func(name string) error
}

// A Result is what a pod gets. It is empty for one with neither label, and for one that has it all.
type Result struct {
	Patch    []Addition
	Warnings []string
}

// Pod returns the changes, or an error that says what the pod's author must change.
func Pod(pod *corev1.Pod, config Config) (Result, error) {
	podOptions, err := readOptions(pod)
	if err != nil || podOptions == nil {
		return Result{}, err
	}
	i := &injection{pod: pod, podOptions: podOptions, config: config}
	if err := i.check(); err != nil {
		return Result{}, err
	}
	sidecar, injected := i.findSidecar()
	if !injected {
		sidecar = i.newSidecar(rand.Text(), rand.Text()+rand.Text())
	}
	// The containers come first, while they still have their indexes.
	i.mutateContainers("/spec/initContainers", pod.Spec.InitContainers, &sidecar)
	i.mutateContainers("/spec/containers", pod.Spec.Containers, &sidecar)
	if !injected {
		prepend(&i.Result, "/spec/initContainers", len(pod.Spec.InitContainers), sidecar)
		prepend(&i.Result, "/spec/volumes", len(pod.Spec.Volumes), i.volumes()...)
		if i.carriesServerCAs() {
			annotate(&i.Result, annotationServerCAs, config.ServerCAs)
		}
	}
	if i.lacksClusterDNS() {
		i.warnf("the pod does not use the cluster's DNS, so the agent will not find %s; set dnsPolicy to ClusterFirstWithHostNet", config.STSEndpoint)
	}
	if isTrue(pod.Spec.ShareProcessNamespace) || pod.Spec.HostPID {
		i.warnf("the containers share their processes, so one with the agent's user can read its private key")
	}
	return i.Result, nil
}

// An injection is the work on one pod.
type injection struct {
	Result
	*podOptions
	pod    *corev1.Pod
	config Config
}

func (i *injection) warnf(format string, args ...any) {
	i.Warnings = append(i.Warnings, "certsts: "+fmt.Sprintf(format, args...))
}

func (i *injection) check() error {
	spec := &i.pod.Spec
	_, injected := i.findSidecar()
	containers := slices.Concat(spec.InitContainers, spec.Containers)
	for _, name := range i.skip {
		if !slices.ContainsFunc(containers, func(c corev1.Container) bool { return c.Name == name }) {
			return fmt.Errorf("the annotation %s names %q, which is no container of this pod", annotationSkip, name)
		}
	}
	for _, c := range containers {
		if c.Name == sidecarName && !injected {
			return fmt.Errorf("the name %q is the agent's; rename that container", sidecarName)
		}
		if slices.ContainsFunc(c.Ports, func(p corev1.ContainerPort) bool { return int(p.ContainerPort) == i.port }) {
			return fmt.Errorf("the container %q has the agent's port %d; choose another with the annotation %s", c.Name, i.port, annotationPort)
		}
	}
	switch {
	case !injected && slices.ContainsFunc(spec.Volumes, func(v corev1.Volume) bool { return v.Name == keyVolume || v.Name == caVolume }):
		return fmt.Errorf("the volume names %q and %q are the agent's; rename that volume", keyVolume, caVolume)
	case spec.HostNetwork && i.keySecret == "":
		return errors.New("with hostNetwork the whole node reaches the agent, so its key must not stand in the pod's spec; " +
			"put one in a Secret, and name that in the annotation " + annotationLocalKey)
	case spec.OS != nil && spec.OS.Name != corev1.Linux:
		return errors.New("the agent runs on Linux only; remove the label")
	case i.policy != "":
		return i.config.CheckPolicy(i.policy)
	}
	return nil
}

func (i *injection) lacksClusterDNS() bool {
	spec := &i.pod.Spec
	nodes := spec.DNSPolicy == corev1.DNSDefault || spec.HostNetwork && (spec.DNSPolicy == "" || spec.DNSPolicy == corev1.DNSClusterFirst)
	return nodes && strings.Contains(i.config.STSEndpoint, ".svc")
}

func (i *injection) address() string { return "127.0.0.1:" + strconv.Itoa(i.port) }

func isTrue(flag *bool) bool { return flag != nil && *flag }
