apiVersion: v2
name: certsts
description: Temporary S3 credentials for cert-manager certificates, and a gateway that enforces their policies
type: application
version: 0.2.0
appVersion: 0.2.0
# The CN guard is scoped by matchConditions.
kubeVersion: ">=1.30.0-0"
