# Rowgate itself. Point repoURL at your copy of this repository, and image.repository at your image.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: rowgate
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/rowgate.git
    targetRevision: main
    path: charts/rowgate
    helm:
      valuesObject:
        image: {repository: registry.example.com/rowgate}
  destination: {server: https://kubernetes.default.svc, namespace: rowgate}
  # The operator owns the webhook's certificate.
  ignoreDifferences:
    - group: admissionregistration.k8s.io
      kind: ValidatingWebhookConfiguration
      jqPathExpressions: [".webhooks[].clientConfig.caBundle"]
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true, ServerSideApply=true, RespectIgnoreDifferences=true]
    managedNamespaceMetadata:
      labels: {pod-security.kubernetes.io/enforce: restricted}
---
# Who may see what. With health.yaml, it is Healthy once every live proxy enforces the commit.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: rowgate-policies
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/rowgate.git
    targetRevision: main
    path: config/samples
  destination: {server: https://kubernetes.default.svc, namespace: rowgate}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [ServerSideApply=true, SkipDryRunOnMissingResource=true]
    # The first sync may come before the CRDs.
    retry: {limit: 10, backoff: {duration: 10s, factor: 2, maxDuration: 3m}}
