# docs/operating.md explains these.

image:
  # Build it from deploy/Dockerfile.
  repository: millrace
  # By default, the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
  pullSecrets: []

# NAME: SQL. Each script runs in a session of its own on install, upgrade and rollback, in the order of the names.
# Its INSERT becomes the statement NAME. One that is removed from here keeps running until it is deleted.
statements: {}
# NAME: VALUE, for each ${NAME} in SQL. A value may be a reference such as ${secret:NAME/KEY}, and must not be a secret itself.
variables: {}

# Where tables without a connector live: HOST:PORT,... and a URL. Without them, in logs in the store.
kafka: ''
schemaRegistry: ''
# A client.properties with the login and TLS settings for `kafka`: /etc/millrace/secrets/NAME/KEY, from security.secrets.
kafkaConfig: ''

# The catalog, statements and checkpoints.
store:
  # s3://BUCKET/PREFIX, in place of the volume. Give credentials through serviceAccount.annotations or envFrom.
  s3: ''
  volume:
    enabled: true
    existingClaim: ''
    # With ReadWriteOnce all pods run on one node. ReadWriteMany lets them spread.
    accessMode: ReadWriteOnce
    storageClass: ''
    size: 10Gi
  # Lets an upgrade point at another store, which starts empty unless you have copied the old one there.
  allowChange: false

coordinator:
  # One leads, and the others stand by. By default there are two, or one if the store keeps all pods on one node.
  replicas: null
  cpu: 150m
  memoryMi: 512
  nodeSelector: {}
  tolerations: []

worker:
  replicas: 2
  # What a worker asks for. It can use one whole core, so ask for that where the nodes have room. By default it is 500m, or 1
  # under an autoscaler, whose cpuPercent is a share of it.
  cpu: ''
  # A pod asks for the sum of these, and may use a quarter more.
  stateCacheMi: 128
  overheadMi: 384
  # The working copy of state. It is rebuilt from the store, so it need not last.
  dataVolume:
    emptyDir: {}
  # The size of that volume. A worker that has filled nine tenths of it says so, and gets no tasks. 0 sets no limit. A volume
  # of another kind, or an emptyDir with a sizeLimit, keeps its own size, and a worker cannot see such a sizeLimit.
  diskGi: 20
  nodeSelector: {}
  tolerations: []

# A worker takes up to 25 s to hand its tasks over.
terminationGracePeriodSeconds: 45

# One worker and one coordinator at a time, unless all pods are on one node.
podDisruptionBudget:
  enabled: true

autoscaling:
  # none, hpa or keda. The last two take the place of worker.replicas.
  kind: none
  minReplicas: 1
  maxReplicas: 8
  cpuPercent: 70
  # Unread records for each worker.
  lagPerWorker: 100000
  # Each change of size restarts the statements from a checkpoint, so shrinking waits this long.
  scaleDownSeconds: 600
  # For hpa: an external metric that has the lag, from an adapter. Without it, only CPU counts.
  lagMetric: ''
  # For keda.
  prometheusUrl: ''

security:
  # A Secret with the key `token`. By default the chart makes one, and keeps it across upgrades.
  existingTokenSecret: ''
  # A Secret with tls.crt, tls.key and ca.crt, whose certificate names the coordinator's Service.
  tlsSecret: ''
  # A Secret with the key `read-tokens`: one read-only token on each line, and after it the tables that it may read.
  readTokensSecret: ''
  # The sites whose pages may read tables, such as https://shop.example, or '*' for all.
  allowOrigins: []
  userFunctions: false
  # The folders that SQL may use. Mount them with extraVolumes.
  allowFiles: []
  # The hosts to which SQL may send HTTP requests: HOST, HOST:PORT, '*.DOMAIN', or '*' for all.
  allowHosts: []
  # Names of Secrets. An option refers to a key of one as ${secret:NAME/KEY}.
  secrets: []

networkPolicy:
  enabled: true
  # Who may reach the API and the metrics. By default, the pods of this namespace.
  httpFrom:
    - podSelector: {}
  # Also these. By default, the namespace in which Prometheus is usually installed.
  metricsFrom:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
  # If there are any rules, pods reach only these, each other and DNS.
  egress: []

ingress:
  enabled: false
  className: ''
  host: ''
  tlsSecret: ''
  annotations: {}

monitoring:
  # prometheus.io/* on the pods, unless there is a ServiceMonitor.
  annotations: true
  # These two need the Prometheus Operator.
  serviceMonitor: false
  alerts: false
  # A ConfigMap for Grafana's sidecar.
  dashboard: true
  # For the three objects above, such as the `release` that the operator selects by.
  labels: {}

serviceAccount:
  annotations: {}

# What the pods listen on. Use '::' in an IPv6 cluster.
host: 0.0.0.0

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault

# For the coordinator and the workers alike.
podAnnotations: {}
env: []
envFrom: []
extraVolumes: []
extraVolumeMounts: []
