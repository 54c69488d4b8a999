# All six kinds, for the shop database of config/example. They are safe to apply and prune in any order.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - secret.yaml
  - datasource.yaml
  - attributes.yaml
  - roles.yaml
  - users.yaml
  - functions.yaml
  - policies.yaml
