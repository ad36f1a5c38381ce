{{- if (.Values.podCertificates).enabled }}
{{- $name := include "certsts.name" . }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "certsts.metadata" (list . "-signer") | nindent 2 }}
spec:
  selfSigned: {}
---
# The CA of pod certificates. No issuer has it, so it signs nothing else.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "certsts.metadata" (list . "-signer") | nindent 2 }}
spec:
  isCA: true
  commonName: {{ $name }} pods
  secretName: {{ $name }}-signer
  duration: {{ .Values.issuer.duration }}
  renewBefore: {{ .Values.issuer.renewBefore }}
  usages: [cert sign, digital signature]
  privateKey: {algorithm: ECDSA, rotationPolicy: Never}
  issuerRef: {kind: Issuer, name: {{ $name }}-signer}
{{- with .Values.identityTLS }}
{{- if .enabled }}
---
apiVersion: certsts.io/v1alpha1
kind: IdentityTLS
metadata:
  {{- include "certsts.metadata" (list $ "-pods") | nindent 2 }}
spec:
  enabled: true
  allowedPolicies: {{ toJson .allowedPolicies }}
  trustDomain: {{ $.Values.podCertificates.trustDomain | quote }}
  trust:
  - secretRef: {name: {{ $name }}-signer, key: tls.crt}
  {{- with .maxDuration }}
  maxDuration: {{ . }}
  {{- end }}
{{- end }}
{{- end }}
{{- end }}
