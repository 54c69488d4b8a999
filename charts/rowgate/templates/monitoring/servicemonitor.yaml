{{- $monitor := .Values.monitoring.serviceMonitor }}
{{- if $monitor.enabled }}
{{- range list "operator" "proxy" }}
---
# Metrics have a Service of their own, so that a load balancer for clients never exposes them.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "rowgate.fullname" $ }}-{{ . }}-http
  namespace: {{ quote $.Release.Namespace }}
  labels:
    {{- include "rowgate.labels" (list $ .) | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "rowgate.selector" (list $ .) | nindent 4 }}
  ports:
    - {name: http, port: 5435, targetPort: http}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "rowgate.metadata" (list $ .) | nindent 2 }}
    {{- with $monitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "rowgate.selector" (list $ .) | nindent 6 }}
  endpoints:
    - port: http
      interval: {{ $monitor.interval }}
      # The alerts and the dashboard tell the two servers apart by these job names.
      relabelings:
        - {action: replace, targetLabel: job, replacement: rowgate-{{ . }}}
{{- end }}
{{- end }}
