{{- with .Values.identityTLS }}
{{- /* What a disabled one revokes still counts against every other, and the guard goes on holding requests to its trust domain. */}}
{{- if or .enabled .crls .deniedKeys .trustDomain }}
{{- if and .enabled (not .allowedPolicies) }}
{{- fail "identityTLS.allowedPolicies is required with identityTLS.enabled: list the policy names, or globs, that the issuer may grant" }}
{{- end }}
apiVersion: certsts.io/v1alpha1
kind: IdentityTLS
metadata:
  {{- include "certsts.metadata" (list $ "") | nindent 2 }}
spec:
  enabled: {{ .enabled }}
  allowedPolicies: {{ .allowedPolicies | default (list "(none)") | toJson }}
  trust:
  - issuerRef: {{ include "certsts.issuerRef" $ }}
  {{- range .extraTrust }}
  - {{ toJson . }}
  {{- end }}
  {{- range $field, $value := pick . "maxDuration" "trustDomain" "crls" "deniedKeys" }}
  {{- if $value }}
  {{ $field }}: {{ toJson $value }}
  {{- end }}
  {{- end }}
{{- end }}
{{- end }}
