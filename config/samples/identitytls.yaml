# The chart writes the same for identityTLS.enabled=true.
apiVersion: certsts.io/v1alpha1
kind: IdentityTLS
metadata:
  name: reports
  namespace: certsts
spec:
  enabled: true
  allowedPolicies: ["reports*"]
  trust:
  - issuerRef: {kind: ClusterIssuer, name: certsts}
