# The generated roles, bound to a ServiceAccount: for running the operator outside the chart.
apiVersion: v1
kind: ServiceAccount
metadata: {name: certsts, namespace: certsts}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: certsts, namespace: certsts}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: certsts}
subjects:
- {kind: ServiceAccount, name: certsts, namespace: certsts}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: certsts}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: certsts}
subjects:
- {kind: ServiceAccount, name: certsts, namespace: certsts}
