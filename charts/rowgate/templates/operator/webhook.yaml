{{- if .Values.webhook.enabled }}
{{- $component := list . "operator" }}
{{- $name := include "rowgate.clusterName" . }}
{{- $operator := printf "%s-operator" (include "rowgate.fullname" .) }}
apiVersion: v1
kind: Service
metadata:
  {{- include "rowgate.metadata" $component | nindent 2 }}
spec:
  selector:
    {{- include "rowgate.selector" $component | nindent 4 }}
  ports:
    - {name: webhook, port: 443, targetPort: webhook}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: {{ $name }}
  labels:
    {{- include "rowgate.labels" $component | nindent 4 }}
webhooks:
  - name: validate.rowgate.io
    admissionReviewVersions: [v1]
    sideEffects: None
    # The webhook only reports early. What gets past it fails closed and shows in the status.
    failurePolicy: Ignore
    timeoutSeconds: {{ .Values.webhook.timeoutSeconds }}
    # The operator fills in caBundle.
    clientConfig:
      {{- with .Values.webhook.url }}
      url: {{ quote . }}
      {{- else }}
      service: {name: {{ $operator }}, namespace: {{ quote .Release.Namespace }}, port: 443, path: /validate}
      {{- end }}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: {{ quote .Release.Namespace }}
    rules:
      - apiGroups: [rowgate.io]
        apiVersions: [v1alpha1]
        resources: {{ include "rowgate.resources" . }}
        operations: [CREATE, UPDATE]
        scope: Namespaced
    # A broken object must still take a label or lose a finalizer.
    matchConditions:
      - name: spec-changed
        expression: oldObject == null || object.?spec != oldObject.?spec
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels:
    {{- include "rowgate.labels" $component | nindent 4 }}
rules:
  - apiGroups: [admissionregistration.k8s.io]
    resources: [validatingwebhookconfigurations]
    resourceNames: [{{ $name }}]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "rowgate.labels" $component | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $operator }}, namespace: {{ quote .Release.Namespace }}}
{{- end }}
