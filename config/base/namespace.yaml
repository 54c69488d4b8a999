apiVersion: v1
kind: Namespace
metadata:
  name: rowgate
  labels:
    pod-security.kubernetes.io/enforce: restricted
