apiVersion: rowgate.io/v1alpha1
kind: AttributeDefinition
metadata:
  name: tenant
spec:
  description: The organisation whose rows the user sees.
  valueType: string
  allowedValues: [acme, globex, stark]
---
apiVersion: rowgate.io/v1alpha1
kind: AttributeDefinition
metadata:
  name: unmask-until
spec:
  description: Until this time (RFC 3339) the user sees email addresses.
  key: unmask_until
  valueType: string
