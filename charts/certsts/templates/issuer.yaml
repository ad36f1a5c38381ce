{{- if not .Values.issuer.existing }}
{{- $name := include "certsts.name" . }}
{{- $namespace := .Values.certManager.clusterResourceNamespace }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "certsts.metadata" (list . "-root" $namespace) | nindent 2 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "certsts.metadata" (list . "-ca" $namespace) | nindent 2 }}
spec:
  isCA: true
  commonName: {{ $name }} CA
  secretName: {{ $name }}-ca
  duration: {{ .Values.issuer.duration }}
  renewBefore: {{ .Values.issuer.renewBefore }}
  usages: [cert sign, crl sign, digital signature]
  privateKey:
    algorithm: ECDSA
    # Renewed with the same key it is the same CA, and all that it issued stays valid.
    rotationPolicy: Never
  issuerRef: {kind: Issuer, name: {{ $name }}-root}
---
apiVersion: cert-manager.io/v1
kind: ClusterIssuer
metadata:
  name: {{ .Release.Name | quote }}
  labels:
    {{- include "certsts.labels" . | nindent 4 }}
spec:
  ca:
    secretName: {{ $name }}-ca
{{- end }}
