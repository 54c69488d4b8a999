# Rowgate itself. Point image.repository at your image.
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata:
  name: rowgate
  namespace: flux-system
spec:
  releaseName: rowgate
  targetNamespace: rowgate
  storageNamespace: rowgate
  interval: 10m
  chart:
    spec:
      chart: charts/rowgate
      sourceRef: {kind: GitRepository, name: rowgate}
  install:
    createNamespace: true
    remediation: {retries: 3}
  upgrade:
    remediation: {retries: 3}
  driftDetection:
    mode: enabled
  values:
    image: {repository: registry.example.com/rowgate}
