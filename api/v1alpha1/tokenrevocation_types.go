package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// TokenRevocationSpec says which credentials to end.
//
// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="a TokenRevocation is carried out once and cannot be changed; create another"
// +kubebuilder:validation:XValidation:rule="has(self.tokenRevokeType) != (has(self.all) && self.all)",message="set either tokenRevokeType or all: true"
type TokenRevocationSpec struct {
	// PolicyName is the policy whose credentials end. It is not the name of an StsPolicy resource, and where
	// a mapping applies it is not a certificate's common name.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	PolicyName string `json:"policyName"`

	// TokenRevokeType ends the credentials that were requested with this type.
	// +optional
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=256
	TokenRevokeType string `json:"tokenRevokeType,omitempty"`

	// All ends every credential of the policy, with or without a type.
	// +optional
	All bool `json:"all,omitempty"`
}

// TokenRevocationStatus says whether the revocation was carried out.
type TokenRevocationStatus struct {
	Status `json:",inline"`

	// RevokedAt is when it was carried out.
	// +optional
	RevokedAt *metav1.Time `json:"revokedAt,omitempty"`
}

// TokenRevocation ends credentials before they expire. It is carried out once,
// and deleting it restores nothing.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=certsts
// +kubebuilder:printcolumn:name="Policy",type=string,JSONPath=`.spec.policyName`
// +kubebuilder:printcolumn:name="Type",type=string,JSONPath=`.spec.tokenRevokeType`
// +kubebuilder:printcolumn:name="All",type=boolean,JSONPath=`.spec.all`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Revoked",type=date,JSONPath=`.status.revokedAt`
// +kubebuilder:printcolumn:name="Warning",type=string,JSONPath=`.status.warnings[0]`
type TokenRevocation struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec TokenRevocationSpec `json:"spec"`
	// +optional
	Status TokenRevocationStatus `json:"status,omitzero"`
}

// TokenRevocationList is a list of TokenRevocation.
//
// +kubebuilder:object:root=true
type TokenRevocationList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []TokenRevocation `json:"items"`
}
