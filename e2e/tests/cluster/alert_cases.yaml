# Cases for `promtool test rules`. Each lists every alert that fires after 20 minutes of its series.
rule_files: [../../../charts/rowgate/files/alerts.yaml]
tests:
  - name: nothing is scraped
    interval: 1m
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RowgateNoLeader"}', value: 1}
          - {labels: '{alertname="RowgateNoProxy"}', value: 1}

  - name: one of two proxies is cut off, and a few statements fail
    interval: 1m
    input_series:
      - {series: 'up{namespace="rowgate", job="rowgate-proxy", pod="a"}', values: 1+0x20}
      - {series: 'rowgate_leader{namespace="rowgate", pod="leader"}', values: 1+0x20}
      - {series: 'rowgate_leader{namespace="rowgate", pod="standby"}', values: 0+0x20}
      - {series: 'rowgate_bundle_serial{namespace="rowgate", job="rowgate-operator", pod="leader"}', values: 8+0x20}
      - {series: 'rowgate_bundle_serial{namespace="rowgate", job="rowgate-operator", pod="standby"}', values: 0+0x20}
      - {series: 'rowgate_bundle_serial{namespace="rowgate", job="rowgate-proxy", pod="a"}', values: 8+0x20}
      - {series: 'rowgate_bundle_serial{namespace="rowgate", job="rowgate-proxy", pod="b"}', values: 7+0x20}
      - {series: 'rowgate_bundle_staleness_seconds{namespace="rowgate", job="rowgate-proxy", pod="b"}', values: 0+60x20}
      - {series: 'rowgate_statements_total{namespace="rowgate", outcome="success"}', values: 0+900x20}
      - {series: 'rowgate_statements_total{namespace="rowgate", outcome="error"}', values: 0+100x20}
    promql_expr_test:
      - expr: count by (alertname, pod) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RowgatePoliciesStale", pod="b"}', value: 1}
          - {labels: '{alertname="RowgateProxyBehind", pod="b"}', value: 1}

  - name: the audit database is down, and most statements fail
    interval: 1m
    input_series:
      - {series: 'up{namespace="rowgate", job="rowgate-proxy"}', values: 1+0x20}
      - {series: 'rowgate_leader{namespace="rowgate"}', values: 1+0x20}
      - {series: 'rowgate_audit_queue_bytes{namespace="rowgate"}', values: 0+5x20}
      - {series: 'rowgate_audit_queue_limit_bytes{namespace="rowgate"}', values: 100+0x20}
      - {series: 'rowgate_audit_sink_errors_total{namespace="rowgate", sink="database"}', values: 0+6x20}
      - {series: 'rowgate_audit_dropped_total{namespace="rowgate"}', values: 0+0x18 4 9}
      - {series: 'rowgate_statements_total{namespace="rowgate", outcome="success"}', values: 0+100x20}
      - {series: 'rowgate_statements_total{namespace="rowgate", outcome="error"}', values: 0+900x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RowgateAuditQueueFilling"}', value: 1}
          - {labels: '{alertname="RowgateAuditRecordsDropped"}', value: 1}
          - {labels: '{alertname="RowgateAuditSinkFailing"}', value: 1}
          - {labels: '{alertname="RowgateStatementsFailing"}', value: 1}
