# Point url at your copy of this repository.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: rowgate
  namespace: flux-system
spec:
  url: https://git.example.com/platform/rowgate.git
  ref: {branch: main}
  interval: 1m
