apiVersion: v2
name: rowgate
description: Row and column access control for PostgreSQL, as an operator and a fleet of proxies
type: application
version: 0.1.0
appVersion: 0.1.0
# The webhook's matchConditions are stable from this version on.
kubeVersion: ">=1.30.0-0"
keywords: [postgresql, access-control, row-level-security, masking, proxy]
annotations:
  artifacthub.io/license: Apache-2.0
