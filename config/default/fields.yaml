# Where kustomize must look, beside the places that it knows.
images:
# The agent's image, in AGENT_IMAGE.
- {kind: Deployment, path: "spec/template/spec/containers[]/env[]/value"}
varReference:
- {kind: Certificate, path: spec/dnsNames}
- {kind: ValidatingWebhookConfiguration, path: webhooks/namespaceSelector/matchExpressions/values}
- {kind: MutatingWebhookConfiguration, path: webhooks/namespaceSelector/matchExpressions/values}
- {kind: RoleBinding, path: subjects/namespace}
