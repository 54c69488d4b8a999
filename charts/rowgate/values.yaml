# Objects are named after the release: "rowgate" stays "rowgate", and "prod" gives "prod-rowgate".
fullnameOverride: ""
clusterDomain: cluster.local
# The address that both servers bind. Use "[::]" in an IPv6 or dual-stack cluster.
listenAddress: 0.0.0.0

image:
  # No image is published. Build one from the Dockerfile and name it here.
  repository: rowgate
  # The default is the chart's appVersion. A digest wins over a tag.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

crds:
  # The CRDs are cluster-wide, so only one release may install them. They survive its uninstall.
  install: true

log:
  format: json
  level: info

audit:
  # Writes one JSON line a record to the container's standard output. Logs go to standard error.
  stdout: true
  database:
    # {name, key} of a Secret that holds a postgres:// URL. All pods then also append to one table there.
    urlSecretRef: {}
    table: ""
  queueSize: 16MiB
  # With a full queue, "block" makes a statement wait this long and then refuses it. "drop" counts the loss instead.
  overflow: block
  wait: 5s

tracing:
  # An OTLP/HTTP endpoint, such as http://otel-collector.monitoring:4318. Empty means no traces.
  endpoint: ""
  # The share of traces that are kept, unless the client's traceparent has decided already.
  sampleRatio: 0.01
  # {name, key} of a Secret that holds OTEL_EXPORTER_OTLP_HEADERS.
  headersSecretRef: {}

webhook:
  enabled: true
  timeoutSeconds: 5
  # Makes the API server call this URL in place of the Service, where it cannot reach the pod network.
  url: ""

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}

securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

operator:
  # One leads. The other stands by, and both answer the webhook.
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}
  podDisruptionBudget: {enabled: true, maxUnavailable: 1}
  # Pods spread over these node labels where they can. topologySpreadConstraints replaces that.
  spreadOver: [kubernetes.io/hostname]
  topologySpreadConstraints: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}
  podLabels: {}
  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []

proxy:
  # Each pod opens up to a DataSource's poolSize upstream connections.
  replicas: 2
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 10
    targetCPUUtilizationPercentage: 70
  service:
    type: ClusterIP
    port: 5432
    annotations: {}
    loadBalancerSourceRanges: []
    # "Local" keeps the client's address for the audit trail.
    externalTrafficPolicy: ""
  tls:
    # generated:    the operator keeps a self-signed certificate in the Secret rowgate-proxy-tls.
    # secret:       your own kubernetes.io/tls Secret, named by secretName.
    # cert-manager: a Certificate from issuerRef, such as {kind: ClusterIssuer, name: internal}.
    # none:         no TLS, for a mesh that provides it.
    source: generated
    secretName: ""
    issuerRef: {}
    # Names for the certificate besides the Service's own.
    extraNames: []
    # Refuses clients that do not use TLS.
    required: true
  # A proxy that could not confirm its policies for this long refuses statements. Empty means that it keeps serving.
  maxStaleness: ""
  drain:
    # After SIGTERM a pod is unready but accepts for delaySeconds, while load balancers catch up. Running transactions
    # then have timeoutSeconds. The grace period follows from the two.
    delaySeconds: 5
    timeoutSeconds: 25
  # 0 means one for every two processors.
  threads: 0
  limits:
    maxConnections: 10000
    maxUserConnections: 10000
    loginTimeout: 30s
    idleTransactionTimeout: 10m
    poolTimeout: 30s
    maxMessageSize: 16MiB
    maxStatementSize: 4MiB
    maxPreparedStatements: 10000
    maxPortals: 1000
    rewriteCacheSize: 32MiB
  resources:
    requests: {cpu: 250m, memory: 256Mi}
    limits: {memory: 1Gi}
  podDisruptionBudget: {enabled: true, maxUnavailable: 1}
  spreadOver: [topology.kubernetes.io/zone, kubernetes.io/hostname]
  topologySpreadConstraints: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}
  podLabels: {}
  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []

networkPolicy:
  enabled: false
  # The peers that may connect to the proxies, and those that may read /metrics. Empty means anyone.
  clients: []
  monitoring: []
  # Egress rules for both servers. Empty leaves egress open. Otherwise allow DNS, the API server, each upstream, the
  # audit database and the trace collector.
  egress: []

monitoring:
  # These two need the Prometheus Operator's CRDs.
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
  # A ConfigMap that Grafana's dashboard sidecar picks up.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}
