apiVersion: v1
kind: Service
metadata:
  {{- include "certsts.metadata" (list . "") | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- with .Values.service.externalTrafficPolicy }}
  externalTrafficPolicy: {{ . }}
  {{- end }}
  selector:
    {{- include "certsts.selector" . | nindent 4 }}
  ports:
  # appProtocol keeps a service mesh from ending the TLS that carries the client's certificate.
  - {name: sts, port: {{ .Values.service.stsPort }}, targetPort: sts, appProtocol: tls}
  - {name: s3, port: {{ .Values.service.s3Port }}, targetPort: s3, appProtocol: https}
---
# Apart from the other, so that exposing that one exposes neither metrics nor webhooks.
apiVersion: v1
kind: Service
metadata:
  {{- include "certsts.metadata" (list . "-internal") | nindent 2 }}
spec:
  selector:
    {{- include "certsts.selector" . | nindent 4 }}
  ports:
  - {name: metrics, port: 8080, targetPort: metrics}
  {{- if include "certsts.hasWebhooks" . }}
  - {name: webhook, port: 9443, targetPort: webhook}
  {{- end }}
