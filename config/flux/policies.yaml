# Who may see what. It is Ready once every live proxy enforces the commit, so applications can depend on it.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: rowgate-policies
  namespace: flux-system
spec:
  sourceRef: {kind: GitRepository, name: rowgate}
  path: config/samples
  targetNamespace: rowgate
  prune: true
  wait: true
  timeout: 2m
  interval: 10m
  # The first attempt may come before the CRDs.
  retryInterval: 30s
