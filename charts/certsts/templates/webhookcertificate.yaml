{{- if include "certsts.hasWebhooks" . }}
{{- $name := include "certsts.name" . }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "certsts.metadata" (list . "-webhook") | nindent 2 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "certsts.metadata" (list . "-webhook") | nindent 2 }}
spec:
  # It is its own CA, so that no issuer which tenants use can make one that passes for
  # the guard. It keeps its key, so that the old and the renewed one verify each other.
  isCA: true
  commonName: {{ $name }} webhooks
  secretName: {{ $name }}-webhook
  duration: 87600h
  usages: [server auth, digital signature, cert sign]
  privateKey: {algorithm: ECDSA, rotationPolicy: Never}
  dnsNames: [{{ $name }}-internal.{{ .Release.Namespace }}.svc]
  issuerRef: {kind: Issuer, name: {{ $name }}-webhook}
{{- end }}
