{{- if not .Values.tls.existingSecret }}
{{- $name := include "certsts.name" . }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "certsts.metadata" (list . "-serving") | nindent 2 }}
spec:
  secretName: {{ $name }}-serving
  usages: [server auth, digital signature]
  privateKey: {algorithm: ECDSA, rotationPolicy: Always}
  dnsNames:
  {{- range list "" ".svc" ".svc.cluster.local" }}
  - {{ $name }}.{{ $.Release.Namespace }}{{ . }}
  {{- end }}
  {{- range .Values.gateway.domains }}
  - {{ . | quote }}
  - {{ printf "*.%s" . | quote }}
  {{- end }}
  {{- range .Values.tls.extraDNSNames }}
  - {{ . | quote }}
  {{- end }}
  # For kubectl port-forward.
  - localhost
  ipAddresses: {{ concat (list "127.0.0.1") .Values.tls.extraIPAddresses | uniq | toJson }}
  issuerRef: {{ include "certsts.issuerRef" . }}
{{- end }}
