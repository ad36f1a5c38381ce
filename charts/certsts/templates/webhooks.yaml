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
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  {{- include "certsts.metadata" (list . "" "") | nindent 2 }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/{{ $name }}-webhook
webhooks:
{{- if .Values.guard.enabled }}
# It fails closed, so it is asked about as little as can be: an outage blocks neither
# this release's own certificates nor those of any other issuer.
- name: guard.certsts.io
  failurePolicy: Fail
  sideEffects: None
  timeoutSeconds: 5
  admissionReviewVersions: [v1]
  clientConfig:
    {{- include "certsts.clientConfig" (list . "/guard") | nindent 4 }}
  rules:
  - {apiGroups: [cert-manager.io], apiVersions: [v1], resources: [certificaterequests], operations: [CREATE]}
  namespaceSelector:
    matchExpressions:
    - {key: kubernetes.io/metadata.name, operator: NotIn, values: [{{ .Release.Namespace | quote }}]}
  matchConditions:
  - name: cert-manager-group
    expression: "!has(object.spec.issuerRef.group) || object.spec.issuerRef.group in ['', 'cert-manager.io']"
  - name: guarded-issuer
    expression: >-
      {{- range $i, $issuer := include "certsts.guarded" . | fromJsonArray }}
      {{ if $i }}|| {{ end }}object.spec.issuerRef.name == '{{ .name }}' &&
      {{- if .namespace }}
      request.namespace == '{{ .namespace }}' && (!has(object.spec.issuerRef.kind) || object.spec.issuerRef.kind in ['', 'Issuer'])
      {{- else }}
      has(object.spec.issuerRef.kind) && object.spec.issuerRef.kind == 'ClusterIssuer'
      {{- end }}
      {{- end }}
{{- end }}
{{- if .Values.validation.enabled }}
# It fails open: what it lets through, the controller still refuses to act on.
- name: validate.certsts.io
  failurePolicy: Ignore
  sideEffects: None
  timeoutSeconds: 3
  admissionReviewVersions: [v1]
  clientConfig:
    {{- include "certsts.clientConfig" (list . "/validate") | nindent 4 }}
  rules:
  - {apiGroups: [certsts.io], apiVersions: [v1alpha1], resources: [stspolicies, identitytlses, tokenrevocations], operations: [CREATE, UPDATE]}
{{- end }}
{{- end }}
