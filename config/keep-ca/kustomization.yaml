# For the transformers of an overlay that sets a namespace. That moves every object,
# and the CA of a ClusterIssuer has to stay in cert-manager's namespace.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [transformer.yaml]
