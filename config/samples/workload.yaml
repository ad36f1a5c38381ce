# An unchanged application on any AWS SDK, with the agent as its sidecar.
apiVersion: v1
kind: Pod
metadata:
  name: reports
  namespace: team-a
spec:
  restartPolicy: OnFailure
  automountServiceAccountToken: false
  securityContext:
    # One user for both containers: only its owner can read the token file.
    runAsUser: 65532
    runAsNonRoot: true
    fsGroup: 65532
    seccompProfile: {type: RuntimeDefault}
  initContainers:
  - name: certsts
    image: certsts:0.1.0
    restartPolicy: Always
    command: [certsts, agent, --listen, "127.0.0.1:9911", --token-file, /run/agent/token]
    env:
    - {name: CERTSTS_ENDPOINT, value: "https://certsts.certsts.svc:8443"}
    - {name: CERTSTS_CERT_DIR, value: /run/certificate}
    startupProbe:
      exec:
        command: [certsts, agent, --check, --listen, "127.0.0.1:9911", --token-file, /run/agent/token]
      periodSeconds: 1
      failureThreshold: 120
    securityContext: &restricted
      allowPrivilegeEscalation: false
      capabilities: {drop: [ALL]}
    volumeMounts:
    - {name: certificate, mountPath: /run/certificate, readOnly: true}
    - {name: agent, mountPath: /run/agent}
  containers:
  - name: app
    image: amazon/aws-cli
    command: [aws, s3, ls, "s3://reports"]
    env:
    - {name: AWS_CONTAINER_CREDENTIALS_FULL_URI, value: "http://127.0.0.1:9911/credentials"}
    - {name: AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE, value: /run/agent/token}
    - {name: AWS_ENDPOINT_URL, value: "https://certsts.certsts.svc:9000"}
    - {name: AWS_CA_BUNDLE, value: /run/ca/ca.crt}
    - {name: AWS_REGION, value: us-east-1}
    securityContext: *restricted
    volumeMounts:
    - {name: ca, mountPath: /run/ca, readOnly: true}
    - {name: agent, mountPath: /run/agent, readOnly: true}
  volumes:
  - name: certificate
    secret: {secretName: reports-writer-tls, defaultMode: 0440}
  - name: ca # the application never sees the private key
    secret:
      secretName: reports-writer-tls
      items: [{key: ca.crt, path: ca.crt}]
  - name: agent
    emptyDir: {medium: Memory}
