# An unchanged application. The label is all that it needs; the rest is for the restricted Pod Security level.
apiVersion: batch/v1
kind: Job
metadata:
  name: reports
  namespace: team-a
spec:
  template:
    metadata:
      labels:
        certsts.io/certificate: reports-writer-tls
    spec:
      restartPolicy: Never
      containers:
      - name: app
        image: amazon/aws-cli:2.27.0
        args: [s3, ls, "s3://reports"]
        # An application with settings of its own can say $(AWS_ENDPOINT_URL_S3), $(AWS_ACCESS_KEY_ID)
        # and $(AWS_SECRET_ACCESS_KEY), in args or env.
        securityContext:
          runAsUser: 1000
          runAsNonRoot: true
          allowPrivilegeEscalation: false
          capabilities: {drop: [ALL]}
          seccompProfile: {type: RuntimeDefault}
