# Turns on every optional part, for hack/lint-packaging and the tests.
image:
  pullSecrets: [{name: registry}]
audit:
  database:
    urlSecretRef: {name: audit, key: url}
    table: security.trail
tracing:
  endpoint: http://127.0.0.1:4318
  headersSecretRef: {name: tracing, key: headers}
operator:
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: [{key: dedicated, operator: Exists}]
  podLabels: {team: data}
  extraEnv: [{name: TZ, value: UTC}]
  extraVolumes: [{name: scratch, emptyDir: {}}]
  extraVolumeMounts: [{name: scratch, mountPath: /scratch}]
proxy:
  autoscaling: {enabled: true}
  service:
    type: LoadBalancer
    externalTrafficPolicy: Local
    loadBalancerSourceRanges: [127.0.0.0/8]
    annotations: {example.com/internal: "true"}
  tls:
    source: cert-manager
    issuerRef: {kind: ClusterIssuer, name: internal}
    extraNames: [db.example.com, 127.0.0.1]
  maxStaleness: 10m
  threads: 2
  limits: {maxConnections: 1000000}
  priorityClassName: high
  podAnnotations: {example.com/owner: data}
  topologySpreadConstraints:
    - topologyKey: topology.kubernetes.io/zone
      maxSkew: 1
      whenUnsatisfiable: DoNotSchedule
      labelSelector: {matchLabels: {app.kubernetes.io/component: proxy}}
networkPolicy:
  enabled: true
  clients: [{namespaceSelector: {matchLabels: {rowgate.io/client: "true"}}}]
  monitoring: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
  egress: [{ports: [{port: 53, protocol: UDP}, {port: 443}, {port: 5432}]}]
monitoring:
  serviceMonitor: {enabled: true, labels: {release: prometheus}}
  prometheusRule: {enabled: true, labels: {release: prometheus}}
  dashboard: {enabled: true}
