# What the chart installs by default, as the release "certsts" in the namespace "certsts".
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
- namespace.yaml
- crds.yaml
- operator.yaml
