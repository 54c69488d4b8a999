{{/* What the operator's and the proxy's pods have in common. */}}

{{- define "rowgate.podMetadata" -}}
{{- $own := get (first .).Values (last .) -}}
labels:
  {{- include "rowgate.labels" . | nindent 2 }}
  {{- with $own.podLabels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- with $own.podAnnotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "rowgate.podSpec" -}}
{{- $root := first . -}}
{{- $own := get $root.Values (last .) -}}
{{- $selector := include "rowgate.selector" . -}}
serviceAccountName: {{ include "rowgate.fullname" $root }}-{{ last . }}
# Service links would define ROWGATE_* variables, which the servers read as flags.
enableServiceLinks: false
securityContext:
  {{- toYaml $root.Values.podSecurityContext | nindent 2 }}
{{- with $root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- range $field := list "nodeSelector" "tolerations" "affinity" "priorityClassName" "topologySpreadConstraints" }}
{{- if get $own $field }}
{{ pick $own $field | toYaml }}
{{- end }}
{{- end }}
{{- if and $own.spreadOver (not $own.topologySpreadConstraints) }}
topologySpreadConstraints:
  {{- range $own.spreadOver }}
  - topologyKey: {{ . }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- $selector | nindent 8 }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "rowgate.container" -}}
{{- $root := first . -}}
{{- $own := get $root.Values (last .) -}}
name: {{ last . }}
{{- with $root.Values.image }}
{{- if .digest }}
image: {{ .repository }}@{{ .digest }}
{{- else }}
image: {{ .repository }}:{{ .tag | default $root.Chart.AppVersion }}
{{- end }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
securityContext:
  {{- toYaml $root.Values.securityContext | nindent 2 }}
resources:
  {{- toYaml $own.resources | nindent 2 }}
terminationMessagePolicy: FallbackToLogsOnError
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 1
  failureThreshold: 120
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 2
env:
  - name: POD_NAME
    valueFrom: {fieldRef: {fieldPath: metadata.name}}
  - name: POD_NAMESPACE
    valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
  - name: POD_IP
    valueFrom: {fieldRef: {fieldPath: status.podIP}}
  {{- with $root.Values.audit.database.urlSecretRef }}
  - name: ROWGATE_AUDIT_DATABASE
    valueFrom: {secretKeyRef: {{ toJson . }}}
  {{- end }}
  {{- $tracing := $root.Values.tracing }}
  {{- if $tracing.endpoint }}
  - {name: OTEL_EXPORTER_OTLP_ENDPOINT, value: {{ quote $tracing.endpoint }}}
  - {name: OTEL_SERVICE_NAME, value: rowgate-{{ last . }}}
  - {name: OTEL_RESOURCE_ATTRIBUTES, value: "k8s.namespace.name=$(POD_NAMESPACE),k8s.pod.name=$(POD_NAME)"}
  - {name: OTEL_TRACES_SAMPLER, value: parentbased_traceidratio}
  - {name: OTEL_TRACES_SAMPLER_ARG, value: {{ quote $tracing.sampleRatio }}}
  {{- with $tracing.headersSecretRef }}
  - name: OTEL_EXPORTER_OTLP_HEADERS
    valueFrom: {secretKeyRef: {{ toJson . }}}
  {{- end }}
  {{- end }}
  {{- with $own.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "rowgate.serverArgs" -}}
- --namespace=$(POD_NAMESPACE)
- --pod-name=$(POD_NAME)
- --http-listen={{ .Values.listenAddress }}:5435
- --log-format={{ .Values.log.format }}
- --log-level={{ .Values.log.level }}
{{- with .Values.audit }}
- --audit-log={{ .stdout | ternary "-" "off" }}
- --audit-queue-size={{ .queueSize }}
- --audit-overflow={{ .overflow }}
- --audit-wait={{ .wait }}
{{- with .database.table }}
- --audit-table={{ . }}
{{- end }}
{{- end }}
{{- end }}
