{{- /*
Helm never upgrades what is in a chart's crds/ folder, so the CRDs are templates. Deleting one would delete every
resource of its kind, so neither Helm nor Argo CD may.
*/}}
{{- if .Values.crds.install }}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Prune=false,Delete=false" }}
{{- range .Files.Get "files/crds/crds.yaml" | splitList "\n---\n" }}
{{- $crd := fromYaml . }}
{{- if $crd.Error }}
{{- fail $crd.Error }}
{{- else if $crd.kind }}
---
{{ merge $crd (dict "metadata" (dict "annotations" $keep)) | toYaml }}
{{- end }}
{{- end }}
{{- end }}
