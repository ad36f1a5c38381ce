apiVersion: certsts.io/v1alpha1
kind: StsPolicy
metadata:
  name: reports-writer
  namespace: certsts
spec:
  policyName: reportsWriter # the CN of the certificates that get these rights
  issuableIn: [team-a]      # the namespaces that may ask cert-manager for that CN
  maxDuration: 12h
  document:
    Version: 2012-10-17
    Statement:
    - Effect: Allow
      Action: [s3:ListBucket, s3:GetBucketLocation]
      Resource: arn:aws:s3:::reports
    - Effect: Allow
      Action: [s3:GetObject, s3:PutObject, s3:AbortMultipartUpload]
      Resource: arn:aws:s3:::reports/*
