---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: tokenrevocations.certsts.io
spec:
  group: certsts.io
  names:
    categories:
    - certsts
    kind: TokenRevocation
    listKind: TokenRevocationList
    plural: tokenrevocations
    singular: tokenrevocation
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.policyName
      name: Policy
      type: string
    - jsonPath: .spec.tokenRevokeType
      name: Type
      type: string
    - jsonPath: .spec.all
      name: All
      type: boolean
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.revokedAt
      name: Revoked
      type: date
    - jsonPath: .status.warnings[0]
      name: Warning
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          TokenRevocation ends credentials before they expire. It is carried out once,
          and deleting it restores nothing.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: TokenRevocationSpec says which credentials to end.
            properties:
              all:
                description: All ends every credential of the policy, with or without
                  a type.
                type: boolean
              policyName:
                description: |-
                  PolicyName is the policy whose credentials end. It is not the name of an StsPolicy resource, and where
                  a mapping applies it is not a certificate's common name.
                maxLength: 253
                minLength: 1
                type: string
              tokenRevokeType:
                description: TokenRevokeType ends the credentials that were requested
                  with this type.
                maxLength: 256
                minLength: 1
                type: string
            required:
            - policyName
            type: object
            x-kubernetes-validations:
            - message: a TokenRevocation is carried out once and cannot be changed;
                create another
              rule: self == oldSelf
            - message: 'set either tokenRevokeType or all: true'
              rule: has(self.tokenRevokeType) != (has(self.all) && self.all)
          status:
            description: TokenRevocationStatus says whether the revocation was carried
              out.
            properties:
              conditions:
                description: Conditions holds the Ready condition, whose message says
                  what to fix.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
              revokedAt:
                description: RevokedAt is when it was carried out.
                format: date-time
                type: string
              warnings:
                description: Warnings lists what works, but probably not as its author
                  meant.
                items:
                  type: string
                type: array
                x-kubernetes-list-type: atomic
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
