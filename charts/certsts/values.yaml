image:
  # Build it with `make image`, push it to your registry, and name it here.
  repository: certsts
  # The chart's appVersion by default.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# An IdentityTLS, named after the release, that trusts the issuer below.
identityTLS:
  # Nobody gets credentials until this is true, or you write an IdentityTLS of your own.
  enabled: false
  # Globs of the policy names that the issuer may vouch for. Required when enabled.
  allowedPolicies: []
  # The rest are as in the resource's spec. extraTrust is added to the issuer.
  # crls and deniedKeys count against every IdentityTLS, also while this one is not enabled.
  maxDuration: ""
  extraTrust: []
  crls: []
  deniedKeys: []

# The S3 store.
upstream:
  endpoint: ""
  region: us-east-1
  # A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Without one, the key comes
  # from the AWS default chain: see serviceAccount.annotations.
  existingSecret: ""
  # A ConfigMap with ca.crt, for a store whose CA is not public.
  caConfigMap: ""
  # forward, strip for a store that predates x-amz-checksum headers, or auto to find out.
  checksums: auto
  # `certsts store check` prints what the next three should be. The defaults are safe on any store.
  # path, or opaque for a store that keeps no key in a path, and so can hold \ and //.
  keys: path
  # The calls whose preconditions the store itself honours: put, complete, copy, copy-source, delete.
  conditions: []
  # What it takes and ignores: encryption, customer-keys, storage-class, redirect.
  ignores: []

# The issuer of the workloads' certificates, and of the serving certificate.
issuer:
  # Your own CA issuer, such as {kind: ClusterIssuer, name: corp}. By default the chart
  # makes a CA, and a ClusterIssuer that is named after the release.
  existing: {}
  # Of the chart's CA, which keeps its key. A workload's ca.crt changes only when its own
  # certificate is renewed, so the CA is renewed years before its end.
  duration: 87600h
  renewBefore: 26280h

certManager:
  # Where cert-manager keeps the Secrets of ClusterIssuers.
  clusterResourceNamespace: cert-manager

rbac:
  # The Secrets there that certsts may read, beside that of the chart's CA: one for each
  # other ClusterIssuer that an IdentityTLS trusts.
  clusterIssuerSecrets: []

# The serving certificate.
tls:
  # Your own kubernetes.io/tls Secret.
  existingSecret: ""
  # Beside the Service's names.
  extraDNSNames: []
  extraIPAddresses: []

# The CN guard admits a request to these issuers only for a client certificate whose
# StsPolicy lists the namespace in issuableIn.
guard:
  enabled: true
  # Each is {kind: ClusterIssuer, name: N} or {kind: Issuer, namespace: NS, name: N}.
  # The issuer above is guarded whether or not it is listed.
  issuers: []

# Refuse an invalid StsPolicy or IdentityTLS at kubectl apply.
validation:
  enabled: true

gateway:
  # Domains under which a host names a bucket.
  domains: []
  corsAllowedOrigins: []
  # Addresses or CIDR ranges whose X-Forwarded-For counts.
  trustedProxies: []

audit:
  # Audit the S3 calls that are allowed, too.
  allowedS3: true

service:
  type: ClusterIP
  stsPort: 8443
  s3Port: 9000
  # Local keeps clients' addresses, for aws:SourceIp, behind a LoadBalancer or NodePort.
  externalTrafficPolicy: ""
  annotations: {}

metrics:
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}

networkPolicy:
  enabled: false
  # The peers that may reach the STS and S3 ports, and the metrics. Empty means all.
  clients: []
  scrapers: []

replicaCount: 2
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1
resources:
  requests: {cpu: 100m, memory: 128Mi}
  limits: {memory: 1Gi}
# How long transfers may take to finish when a pod stops.
drainSeconds: 300

serviceAccount:
  annotations: {}
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
# Where the platform assigns the user, as OpenShift does, set this to null.
runAsUser: 65532
extraArgs: []
extraEnv: []
