{{- $resources := include "rowgate.resources" . | fromYamlArray -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "rowgate.metadata" (list . "operator") | nindent 2 }}
rules:
  # The operator patches a resource itself only to set and remove its finalizer.
  - apiGroups: [rowgate.io]
    resources: {{ include "rowgate.resources" . }}
    verbs: [get, list, watch, patch]
  - apiGroups: [rowgate.io]
    resources:
      {{- range $resources }}
      - {{ . }}/status
      {{- end }}
    verbs: [patch]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update, patch]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, list, watch, create, update, patch, delete]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, list, watch, create, update, patch, delete]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create, patch]
