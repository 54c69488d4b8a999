{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- range list "operator" "proxy" }}
{{- $pods := dict "matchLabels" (include "rowgate.selector" (list $ .) | fromYaml) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "rowgate.metadata" (list $ .) | nindent 2 }}
spec:
  podSelector: {{ toJson $pods }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    - ports: [{port: http}]
      {{- with $policy.monitoring }}
      from: {{ toJson . }}
      {{- end }}
    {{- if eq . "proxy" }}
    - ports: [{port: postgres}]
      {{- with $policy.clients }}
      from: {{ toJson . }}
      {{- end }}
    # A cancel request that arrives at the wrong pod is passed on to the right one.
    - ports: [{port: postgres}]
      from: [{podSelector: {{ toJson $pods }}}]
    {{- else if $.Values.webhook.enabled }}
    # No selector can name the API server.
    - ports: [{port: webhook}]
    {{- end }}
  {{- if $policy.egress }}
  egress:
    {{- toYaml $policy.egress | nindent 4 }}
    {{- if eq . "proxy" }}
    - ports: [{port: postgres}]
      to: [{podSelector: {{ toJson $pods }}}]
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
