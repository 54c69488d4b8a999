{{- $component := list . "operator" -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rowgate.metadata" $component | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "rowgate.selector" $component | nindent 6 }}
  template:
    metadata:
      {{- include "rowgate.podMetadata" $component | nindent 6 }}
    spec:
      {{- include "rowgate.podSpec" $component | nindent 6 }}
      containers:
        - {{ include "rowgate.container" $component | indent 10 | trim }}
          args:
            - operator
            {{- include "rowgate.serverArgs" . | nindent 12 }}
            {{- if .Values.webhook.enabled }}
            - --webhook-listen={{ .Values.listenAddress }}:9443
            - --webhook-configuration={{ include "rowgate.clusterName" . }}
            {{- end }}
            {{- if eq .Values.proxy.tls.source "generated" }}
            - --proxy-tls-names={{ include "rowgate.tlsNames" . }},localhost
            {{- end }}
            {{- with .Values.operator.extraArgs }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: http, containerPort: 5435}
            {{- if .Values.webhook.enabled }}
            - {name: webhook, containerPort: 9443}
            {{- end }}
          {{- with .Values.operator.extraVolumeMounts }}
          volumeMounts:
            {{- toYaml . | nindent 12 }}
          {{- end }}
      {{- with .Values.operator.extraVolumes }}
      volumes:
        {{- toYaml . | nindent 8 }}
      {{- end }}
