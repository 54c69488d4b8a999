{{- range list "operator" "proxy" }}
{{- $budget := (get $.Values .).podDisruptionBudget }}
{{- if $budget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "rowgate.metadata" (list $ .) | nindent 2 }}
spec:
  maxUnavailable: {{ $budget.maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "rowgate.selector" (list $ .) | nindent 6 }}
{{- end }}
{{- end }}
