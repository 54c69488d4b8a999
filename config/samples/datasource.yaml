apiVersion: rowgate.io/v1alpha1
kind: DataSource
metadata:
  name: shop
spec:
  description: The shop's database, which config/kind starts.
  upstream:
    host: postgres.shop.svc
    port: 5432
    database: shop
    username: rowgate
    passwordSecretRef: {name: shop-passwords, key: upstream}
  # A table exists for a user only through a column_allow, so a missing policy hides and never shows.
  accessMode: policy_required
  catalog:
    - {schemas: [public], tables: [customers, orders, payments], columns: ["*"]}
  access:
    - role: staff
  poolSize: 10
  statementTimeout: 1m
