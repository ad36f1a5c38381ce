apiVersion: certsts.io/v1alpha1
kind: TokenRevocation
metadata:
  name: leaked-ci-job
  namespace: certsts
spec:
  policyName: reportsWriter
  tokenRevokeType: ci-1234 # or, for every token of the CN: all: true
