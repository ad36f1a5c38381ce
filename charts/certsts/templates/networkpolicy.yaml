{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "certsts.metadata" (list . "") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "certsts.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
  - ports: [{port: sts}, {port: s3}]
    from: {{ toJson .Values.networkPolicy.clients }}
  - ports: [{port: metrics}]
    from: {{ toJson .Values.networkPolicy.scrapers }}
  - ports: [{port: webhook}]
    from: {{ toJson (.Values.networkPolicy.apiServers | default list) }}
  # No selector can name the kubelet.
  - ports: [{port: health}]
{{- end }}
