{{- range list "operator" "proxy" }}
{{- $name := printf "%s-%s" (include "rowgate.fullname" $) . }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "rowgate.metadata" (list $ .) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "rowgate.metadata" (list $ .) | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote $.Release.Namespace }}}
{{- end }}
