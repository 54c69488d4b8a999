# Lets the Kustomize base in config/base use the chart's copy of the CRDs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [crds.yaml]
