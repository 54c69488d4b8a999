apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "rowgate.metadata" (list . "proxy") | nindent 2 }}
rules:
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, list, watch]
  # The operator copies what proxies need into these, with a SCRAM verifier in place of each user's password.
  - apiGroups: [""]
    resources: [secrets]
    resourceNames:
      {{- range until 8 }}
      - rowgate-credentials-{{ . }}
      {{- end }}
    verbs: [get]
  # Each proxy reports the revision that it enforces in a Lease, and finds its peers in theirs.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [list, watch, create, patch, delete]
