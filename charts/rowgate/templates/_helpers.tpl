{{/* Cut so that the longest suffix still fits the 63 characters of a Service's name. */}}
{{- define "rowgate.fullname" -}}
{{- $name := contains "rowgate" .Release.Name | ternary .Release.Name (printf "%s-rowgate" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 48 | trimSuffix "-" -}}
{{- end }}

{{/* Cluster-wide objects carry the namespace, since each namespace may have an installation. */}}
{{- define "rowgate.clusterName" -}}
{{ include "rowgate.fullname" . }}.{{ .Release.Namespace }}
{{- end }}

{{/* The templates that belong to one component take (list $ COMPONENT). */}}
{{- define "rowgate.selector" -}}
app.kubernetes.io/name: rowgate
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "rowgate.labels" -}}
{{ include "rowgate.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{- define "rowgate.metadata" -}}
name: {{ include "rowgate.fullname" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "rowgate.labels" . | nindent 2 }}
{{- end }}

{{- define "rowgate.resources" -}}
[attributedefinitions, datapolicies, dataroles, datasources, datausers, decisionfunctions]
{{- end }}

{{- define "rowgate.tlsSecret" -}}
{{- $tls := .Values.proxy.tls -}}
{{- if eq $tls.source "secret" -}}
{{ required "proxy.tls.source is secret, so set proxy.tls.secretName" $tls.secretName }}
{{- else if eq $tls.source "cert-manager" -}}
{{ include "rowgate.fullname" . }}-proxy-certificate
{{- else if eq $tls.source "generated" -}}
rowgate-proxy-tls
{{- end -}}
{{- end }}

{{/* The names by which clients reach the proxies, joined by commas. */}}
{{- define "rowgate.tlsNames" -}}
{{- $name := include "rowgate.fullname" . -}}
{{- $host := printf "%s.%s" $name .Release.Namespace -}}
{{- $own := list $name $host (printf "%s.svc" $host) (printf "%s.svc.%s" $host .Values.clusterDomain) -}}
{{ concat $own .Values.proxy.tls.extraNames | join "," }}
{{- end }}
