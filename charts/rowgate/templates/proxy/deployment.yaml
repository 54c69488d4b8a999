{{- $component := list . "proxy" -}}
{{- $proxy := .Values.proxy -}}
{{- $tlsSecret := include "rowgate.tlsSecret" . -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rowgate.metadata" $component | nindent 2 }}
spec:
  {{- if not $proxy.autoscaling.enabled }}
  replicas: {{ $proxy.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "rowgate.selector" $component | nindent 6 }}
  template:
    metadata:
      {{- include "rowgate.podMetadata" $component | nindent 6 }}
    spec:
      {{- include "rowgate.podSpec" $component | nindent 6 }}
      # The last 15 seconds are for flushing the audit queue.
      terminationGracePeriodSeconds: {{ add $proxy.drain.delaySeconds $proxy.drain.timeoutSeconds 15 }}
      containers:
        - {{ include "rowgate.container" $component | indent 10 | trim }}
          args:
            - proxy
            {{- include "rowgate.serverArgs" . | nindent 12 }}
            - --listen={{ .Values.listenAddress }}:5434
            - --advertise-address=$(POD_IP)
            - --drain-delay={{ $proxy.drain.delaySeconds }}s
            - --drain-timeout={{ $proxy.drain.timeoutSeconds }}s
            {{- if $tlsSecret }}
            - --tls-cert=/etc/rowgate/tls/tls.crt
            - --tls-key=/etc/rowgate/tls/tls.key
            {{- if $proxy.tls.required }}
            - --require-tls
            {{- end }}
            {{- end }}
            {{- with $proxy.maxStaleness }}
            - --max-staleness={{ . }}
            {{- end }}
            {{- with $proxy.threads }}
            - --threads={{ . }}
            {{- end }}
            {{- range $limit, $value := $proxy.limits }}
            {{- /* Helm reads numbers as floats, and would print a million as 1e+06. */}}
            - --{{ kebabcase $limit }}={{ kindIs "string" $value | ternary $value (int64 $value) }}
            {{- end }}
            {{- with $proxy.extraArgs }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: postgres, containerPort: 5434}
            - {name: http, containerPort: 5435}
          {{- if or $tlsSecret $proxy.extraVolumeMounts }}
          volumeMounts:
            {{- if $tlsSecret }}
            - {name: tls, mountPath: /etc/rowgate/tls, readOnly: true}
            {{- end }}
            {{- with $proxy.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
      {{- if or $tlsSecret $proxy.extraVolumes }}
      volumes:
        {{- if $tlsSecret }}
        - name: tls
          secret:
            secretName: {{ $tlsSecret }}
            items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}]
        {{- end }}
        {{- with $proxy.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- end }}
