apiVersion: rowgate.io/v1alpha1
kind: Policy
metadata:
  name: staff-read
spec:
  description: The only grant. It holds only while every restriction below does.
  type: column_allow
  requires: [tenant-isolation, mask-ssn, mask-email, hide-cards, hide-payments]
  targets:
    - {schemas: [public], tables: ["*"], columns: ["*"]}
  assignments:
    - {dataSource: shop, role: staff}
---
apiVersion: rowgate.io/v1alpha1
kind: Policy
metadata:
  name: tenant-isolation
spec:
  type: row_filter
  targets:
    - {schemas: ["*"], tables: ["*"]}
  filterExpression: org = {user.tenant}
  assignments:
    - {dataSource: shop, all: true}
---
apiVersion: rowgate.io/v1alpha1
kind: Policy
metadata:
  name: mask-ssn
spec:
  type: column_mask
  targets:
    - {schemas: [public], tables: [customers], columns: [ssn]}
  maskExpression: "'***-**-' || RIGHT(ssn, 4)"
  assignments:
    - {dataSource: shop, role: support}
---
apiVersion: rowgate.io/v1alpha1
kind: Policy
metadata:
  name: mask-email
spec:
  type: column_mask
  targets:
    - {schemas: [public], tables: [customers], columns: [email]}
  maskExpression: "'***@' || split_part(email, '@', 2)"
  decisionFunction: {name: unless-unmasked}
  assignments:
    - {dataSource: shop, all: true}
---
apiVersion: rowgate.io/v1alpha1
kind: Policy
metadata:
  name: hide-cards
spec:
  type: column_deny
  targets:
    - {schemas: ["*"], tables: ["*"], columns: ["*_card"]}
  assignments:
    - {dataSource: shop, all: true}
---
apiVersion: rowgate.io/v1alpha1
kind: Policy
metadata:
  name: hide-payments
spec:
  type: table_deny
  targets:
    - {schemas: [public], tables: [payments]}
  assignments:
    - {dataSource: shop, role: support}
