# Teaches Argo CD to read Rowgate's conditions. Merge it into argocd-cm, keeping what resource.customizations holds.
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
  namespace: argocd
data:
  resource.customizations: |
    "rowgate.io/*":
      health.lua: |
        local status = obj.status or {}
        local conditions = {}
        for _, condition in ipairs(status.conditions or {}) do
          conditions[condition.type] = condition
        end

        local ready, reconciling = conditions.Ready, conditions.Reconciling
        if ready == nil or status.observedGeneration ~= obj.metadata.generation then
          return {status = "Progressing", message = "Waiting for the Rowgate operator"}
        elseif ready.status == "True" then
          return {status = "Healthy", message = ready.message}
        elseif reconciling ~= nil and reconciling.status == "True" then
          return {status = "Progressing", message = ready.message}
        end
        return {status = "Degraded", message = ready.message}
