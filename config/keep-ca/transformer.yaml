apiVersion: builtin
kind: PatchTransformer
metadata: {name: keep-ca}
target: {name: certsts-(ca|root|issuers)}
patch: |
  - {op: replace, path: /metadata/namespace, value: cert-manager}
