# A Prometheus rule file. It expects the labels namespace, pod and job (rowgate-operator or rowgate-proxy) on each
# target. The chart puts the release's namespace in place of "rowgate".
groups:
  - name: rowgate-proxy
    rules:
      - alert: RowgateNoProxy
        expr: absent(up{namespace="rowgate", job="rowgate-proxy"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No Rowgate proxy is up
          description: Clients cannot connect. Look at the proxy pods and their events.
      - alert: RowgatePoliciesStale
        expr: rowgate_bundle_staleness_seconds{namespace="rowgate", job="rowgate-proxy"} > 120
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A proxy cannot confirm that its policies are current
          description: "{{ $labels.pod }} may be missing a revocation. Check its access to the API server."
      - alert: RowgateProxyBehind
        expr: |
          rowgate_bundle_serial{namespace="rowgate", job="rowgate-proxy"}
            < on (namespace) group_left max by (namespace) (rowgate_bundle_serial{namespace="rowgate"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A proxy enforces older policies than were published
          description: "The log of {{ $labels.pod }} says why it does not load the bundle."
      - alert: RowgatePoolExhausted
        expr: rowgate_pool_waiting{namespace="rowgate"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Statements keep waiting for an upstream connection
          description: Raise poolSize of the DataSource {{ $labels.data_source }}, or look for long transactions.
      - alert: RowgateStatementsFailing
        expr: |
          sum by (namespace, data_source) (rate(rowgate_statements_total{namespace="rowgate", outcome="error"}[5m]))
            > 0.2 * sum by (namespace, data_source) (rate(rowgate_statements_total{namespace="rowgate"}[5m])) + 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than a fifth of the statements fail
          description: The audit records of {{ $labels.data_source }} with status error give the SQLSTATEs.
      - alert: RowgateLoginsRefused
        expr: sum by (namespace) (rate(rowgate_logins_total{namespace="rowgate", outcome="denied"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than one login a second is refused
          description: The audit records of type login give the users and their addresses.
      - alert: RowgateDecisionErrors
        expr: sum by (namespace) (rate(rowgate_decisions_total{namespace="rowgate", outcome="error"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A decision function keeps failing
          description: Its onError setting decides in its place. The audit records name it and give the error.

  - name: rowgate-audit
    rules:
      - alert: RowgateAuditRecordsDropped
        expr: increase(rowgate_audit_dropped_total{namespace="rowgate"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Audit records were lost
          description: The audit queue of {{ $labels.pod }} overflowed.
      - alert: RowgateAuditQueueFilling
        expr: |
          rowgate_audit_queue_bytes{namespace="rowgate"} / rowgate_audit_queue_limit_bytes{namespace="rowgate"} > 0.5
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The audit queue is more than half full
          description: When it is full, {{ $labels.pod }} refuses statements or drops records.
      - alert: RowgateAuditSinkFailing
        expr: rate(rowgate_audit_sink_errors_total{namespace="rowgate"}[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: An audit sink keeps failing
          description: "{{ $labels.pod }} cannot write to the sink {{ $labels.sink }}. Its log gives the cause."

  - name: rowgate-operator
    rules:
      - alert: RowgateNoLeader
        expr: absent(rowgate_leader{namespace="rowgate"} == 1)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No Rowgate operator leads
          description: Edits, revocations among them, do not reach the proxies.
      - alert: RowgateReconcileFailing
        expr: rate(rowgate_reconciles_total{namespace="rowgate", outcome="error"}[2m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The operator cannot publish
          description: Edits do not reach the proxies. The log of {{ $labels.pod }} gives the cause.
      - alert: RowgateResourcesNotReady
        expr: max by (namespace, kind) (rowgate_resources{namespace="rowgate", ready="false"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A resource is broken, and closes what it targets
          description: kubectl get rowgate shows which {{ $labels.kind }} it is and why.
      - alert: RowgateUpstreamUnreachable
        expr: max by (namespace, data_source) (rowgate_upstream_reachable{namespace="rowgate"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The operator cannot read an upstream database
          description: The condition UpstreamReachable of the DataSource {{ $labels.data_source }} gives the cause.
