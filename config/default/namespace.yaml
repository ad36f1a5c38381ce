apiVersion: v1
kind: Namespace
metadata:
  name: certsts
  labels:
    pod-security.kubernetes.io/enforce: restricted
