apiVersion: v1
kind: Namespace
metadata:
  name: team-a
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: reports-writer
  namespace: team-a
spec:
  commonName: reportsWriter
  usages: [client auth, digital signature]
  secretName: reports-writer-tls
  duration: 24h
  privateKey: {algorithm: ECDSA, encoding: PKCS8}
  issuerRef: {kind: ClusterIssuer, name: certsts}
