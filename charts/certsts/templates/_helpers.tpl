{{- define "certsts.name" -}}
{{- $chart := .Values.nameOverride | default "certsts" -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name $chart) (contains $chart .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 54 | trimSuffix "-" -}}
{{- end }}

{{- define "certsts.image" -}}
{{- with .Values.image -}}
{{- .repository }}{{ if or .tag (not .digest) }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}{{ with .digest }}@{{ . }}{{ end -}}
{{- end -}}
{{- end }}

{{- define "certsts.signer" -}}
certsts.io/{{ .Release.Name }}
{{- end }}

{{- define "certsts.selector" -}}
app.kubernetes.io/name: certsts
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "certsts.labels" -}}
{{ include "certsts.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* An object's metadata, from (list $ SUFFIX NAMESPACE). Without a namespace it is the release's. */}}
{{- define "certsts.metadata" -}}
{{- $root := first . -}}
name: {{ include "certsts.name" $root }}{{ index . 1 }}
{{- with $namespace := ternary (last .) $root.Release.Namespace (eq (len .) 3) }}
namespace: {{ $namespace | quote }}
{{- end }}
labels:
  {{- include "certsts.labels" $root | nindent 2 }}
{{- end }}

{{- define "certsts.issuerRef" -}}
{{- .Values.issuer.existing | default (dict "kind" "ClusterIssuer" "name" .Release.Name) | toJson -}}
{{- end }}

{{/* The guarded issuers, as JSON. */}}
{{- define "certsts.guarded" -}}
{{- $guarded := list -}}
{{- if .Values.guard.enabled -}}
{{- range prepend .Values.guard.issuers (include "certsts.issuerRef" . | fromJson) -}}
{{- $group := ternary "" (.group | default "") (eq (.group | default "") "cert-manager.io") -}}
{{- if and (not $group) (not (has .kind (list "Issuer" "ClusterIssuer"))) -}}
{{- fail (printf "guard.issuers: the kind %s needs its group" .kind) -}}
{{- end -}}
{{- $namespace := .namespace | default "" -}}
{{- if not $group -}}
{{- $namespace = ternary ($namespace | default $.Release.Namespace) "" (eq .kind "Issuer") -}}
{{- end -}}
{{- $guarded = append $guarded (dict "group" $group "kind" .kind "namespace" $namespace "name" .name) -}}
{{- end -}}
{{- end -}}
{{- uniq $guarded | toJson -}}
{{- end }}

{{- define "certsts.hasWebhooks" -}}
{{- if or .Values.guard.enabled .Values.validation.enabled (.Values.injector).enabled }}true{{ end -}}
{{- end }}

{{- define "certsts.clientConfig" -}}
service:
  name: {{ include "certsts.name" (first .) }}-internal
  namespace: {{ (first .).Release.Namespace | quote }}
  port: 9443
  path: {{ last . }}
{{- end }}
