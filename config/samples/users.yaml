apiVersion: rowgate.io/v1alpha1
kind: User
metadata:
  name: alice
spec:
  passwordSecretRef: {name: shop-passwords, key: alice}
  roles: [support]
  attributes: {tenant: acme}
---
apiVersion: rowgate.io/v1alpha1
kind: User
metadata:
  name: bob
spec:
  passwordSecretRef: {name: shop-passwords, key: bob}
  roles: [finance]
  attributes: {tenant: globex}
