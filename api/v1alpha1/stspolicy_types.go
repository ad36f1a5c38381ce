package v1alpha1

import (
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// StsPolicySpec says what the holders of one common name may do.
type StsPolicySpec struct {
	// PolicyName is the common name (CN) that a certificate must have, exactly.
	// It defaults to metadata.name, which cannot hold capitals.
	// +optional
	// +kubebuilder:validation:MaxLength=253
	PolicyName string `json:"policyName,omitempty"`

	// MaxDuration shortens requests for credentials that would last longer.
	// +optional
	MaxDuration Duration `json:"maxDuration,omitempty"`

	// IssuableIn lists the namespaces, as globs, in which a guarded cert-manager
	// issuer may issue this common name.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=1024
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=253
	IssuableIn []string `json:"issuableIn,omitempty"`

	// Document is an IAM identity policy: an object, or a string that holds its JSON.
	// It is required, except under the name of a built-in policy, where it is forbidden.
	// +optional
	// +kubebuilder:validation:Schemaless
	// +kubebuilder:pruning:PreserveUnknownFields
	Document *apiextensionsv1.JSON `json:"document,omitempty"`
}

// StsPolicyStatus says whether the policy is in force.
type StsPolicyStatus struct {
	Status `json:",inline"`

	// PolicyName is the common name that this policy answers to.
	// +optional
	PolicyName string `json:"policyName,omitempty"`
}

// StsPolicy gives the certificates of one common name their rights.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=certsts
// +kubebuilder:printcolumn:name="Policy",type=string,JSONPath=`.status.policyName`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Status",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type StsPolicy struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec StsPolicySpec `json:"spec"`
	// +optional
	Status StsPolicyStatus `json:"status,omitzero"`
}

// PolicyName returns the common name that the policy claims.
func (p *StsPolicy) PolicyName() string {
	if p.Spec.PolicyName != "" {
		return p.Spec.PolicyName
	}
	return p.Name
}

// StsPolicyList is a list of StsPolicy.
//
// +kubebuilder:object:root=true
type StsPolicyList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []StsPolicy `json:"items"`
}
