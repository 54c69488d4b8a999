{{- $service := .Values.proxy.service -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "rowgate.fullname" . }}
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "rowgate.labels" (list . "proxy") | nindent 4 }}
  {{- with $service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $service.type }}
  {{- with $service.externalTrafficPolicy }}
  externalTrafficPolicy: {{ . }}
  {{- end }}
  {{- with $service.loadBalancerSourceRanges }}
  loadBalancerSourceRanges: {{ toJson . }}
  {{- end }}
  selector:
    {{- include "rowgate.selector" (list . "proxy") | nindent 4 }}
  ports:
    - {name: postgres, port: {{ $service.port }}, targetPort: postgres, appProtocol: postgresql}
