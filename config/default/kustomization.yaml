# What the chart installs by default, as the release "certsts" in the namespace "certsts".
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
- namespace.yaml
- crds.yaml
- operator.yaml
# In the order of the files, in which the guard comes before the issuer.
sortOptions: {order: fifo}
configurations: [fields.yaml]

# These fields hold the namespace inside a longer text. Only vars follow an overlay's
# namespace there: replacements would be done before the overlay is.
vars:
- name: NAMESPACE
  objref: {apiVersion: apps/v1, kind: Deployment, name: certsts}
  fieldref: {fieldPath: metadata.namespace}
patches:
- target: {kind: .*WebhookConfiguration}
  patch: |
    - {op: replace, path: /metadata/annotations/cert-manager.io~1inject-ca-from, value: $(NAMESPACE)/certsts-webhook}
    - {op: replace, path: /webhooks/0/namespaceSelector/matchExpressions/0/values/0, value: $(NAMESPACE)}
- target: {kind: Certificate, name: certsts-webhook}
  patch: |
    - {op: replace, path: /spec/dnsNames/0, value: certsts-internal.$(NAMESPACE).svc}
- target: {kind: Certificate, name: certsts-serving}
  patch: |
    - {op: replace, path: /spec/dnsNames/0, value: certsts.$(NAMESPACE)}
    - {op: replace, path: /spec/dnsNames/1, value: certsts.$(NAMESPACE).svc}
    - {op: replace, path: /spec/dnsNames/2, value: certsts.$(NAMESPACE).svc.cluster.local}
- target: {kind: RoleBinding, name: certsts-issuers}
  patch: |
    - {op: replace, path: /subjects/0/namespace, value: $(NAMESPACE)}
