# Installs Rowgate in the namespace rowgate, as the chart does by default. An overlay names the image.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - ../../charts/rowgate/files/crds
  - rowgate.yaml
