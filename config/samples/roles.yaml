apiVersion: rowgate.io/v1alpha1
kind: Role
metadata:
  name: staff
spec:
  description: Everyone who may read the shop.
---
apiVersion: rowgate.io/v1alpha1
kind: Role
metadata:
  name: support
spec:
  parents: [staff]
---
apiVersion: rowgate.io/v1alpha1
kind: Role
metadata:
  name: finance
spec:
  parents: [staff]
