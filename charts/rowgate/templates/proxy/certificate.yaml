{{- $tls := .Values.proxy.tls }}
{{- if eq $tls.source "cert-manager" }}
{{- $_ := required "proxy.tls.source is cert-manager, so set proxy.tls.issuerRef.name" $tls.issuerRef.name }}
{{- $names := include "rowgate.tlsNames" . | splitList "," }}
{{- $addresses := list }}
{{- range $names }}
{{- if regexMatch "^[0-9.]+$|:" . }}
{{- $addresses = append $addresses . }}
{{- $names = without $names . }}
{{- end }}
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "rowgate.metadata" (list . "proxy") | nindent 2 }}
spec:
  secretName: {{ include "rowgate.tlsSecret" . }}
  issuerRef: {{ toJson $tls.issuerRef }}
  dnsNames: {{ toJson $names }}
  {{- with $addresses }}
  ipAddresses: {{ toJson . }}
  {{- end }}
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  usages: [digital signature, server auth]
{{- end }}
