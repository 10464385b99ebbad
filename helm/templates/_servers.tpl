{{/* What the coordinator's and the workers' pods share. */}}

{{/* Takes root, component and port. */}}
{{- define "millrace.serverMetadata" -}}
{{- $values := .root.Values -}}
labels:
  {{- include "millrace.labels" .root | nindent 2 }}
  app.kubernetes.io/component: {{ .component }}
annotations:
  {{- if and $values.monitoring.annotations (not $values.monitoring.serviceMonitor) }}
  prometheus.io/scrape: 'true'
  prometheus.io/port: {{ .port | quote }}
  prometheus.io/scheme: {{ include "millrace.scheme" .root }}
  {{- end }}
  kubectl.kubernetes.io/default-container: {{ .component }}
  {{- with $values.podAnnotations }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "millrace.onOneNode" -}}
{{ if and (not .Values.store.s3) (eq .Values.store.volume.accessMode "ReadWriteOnce") }}true{{ end }}
{{- end }}

{{/* `--reuse-values` leaves out the values that are new in this chart, so their defaults cannot be in values.yaml alone. */}}
{{- define "millrace.coordinatorCount" -}}
{{- $given := .Values.coordinator.replicas -}}
{{ if not (kindIs "invalid" $given) }}{{ int $given }}{{ else if include "millrace.onOneNode" . }}1{{ else }}2{{ end }}
{{- end }}

{{/* Where a server's pods may run. Takes root and component. */}}
{{- define "millrace.scheduling" -}}
{{- $own := get .root.Values .component -}}
{{- if include "millrace.onOneNode" .root }}
{{- include "millrace.placement" $own }}
# Only one node can mount the store. The first pod may go anywhere, since it matches this itself.
affinity:
  podAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      - topologyKey: kubernetes.io/hostname
        labelSelector:
          {{- include "millrace.servers" .root | nindent 10 }}
{{- else }}
{{- /* Left alone, Kubernetes waits five minutes before it replaces the pods of a lost node. */}}
{{- $tolerations := $own.tolerations | default list }}
{{- range list "node.kubernetes.io/unreachable" "node.kubernetes.io/not-ready" }}
{{- $tolerations = append $tolerations (dict "key" . "operator" "Exists" "effect" "NoExecute" "tolerationSeconds" 20) }}
{{- end }}
{{- include "millrace.placement" (dict "nodeSelector" $own.nodeSelector "tolerations" $tolerations) }}
topologySpreadConstraints:
  - topologyKey: kubernetes.io/hostname
    maxSkew: 1
    # A coordinator waits for room on another node, if there is one that it may use. For the many workers that would let one
    # full node hold up all the others.
    whenUnsatisfiable: {{ ternary "DoNotSchedule" "ScheduleAnyway" (eq .component "coordinator") }}
    nodeTaintsPolicy: Honor
    labelSelector:
      matchLabels:
        {{- include "millrace.selector" .root | nindent 8 }}
        app.kubernetes.io/component: {{ .component }}
    # The pods that a rollout is replacing do not count.
    matchLabelKeys: [pod-template-hash]
{{- end }}
{{- end }}

{{- define "millrace.servers" -}}
matchLabels:
  {{- include "millrace.selector" . | nindent 2 }}
matchExpressions:
  - { key: app.kubernetes.io/component, operator: In, values: [coordinator, worker] }
{{- end }}

{{/* It goes on with its volumes. */}}
{{- define "millrace.serverPod" -}}
{{ include "millrace.pod" . }}
# As process 1, Node would not notice a SIGTERM that comes while it starts, and would run on until it is killed.
shareProcessNamespace: true
terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
volumes:
  {{- include "millrace.credentialsVolumes" . | nindent 2 }}
  - { name: tmp, emptyDir: {} }
  {{- if not .Values.store.s3 }}
  - name: store
    persistentVolumeClaim: { claimName: {{ include "millrace.claim" . | quote }} }
  {{- end }}
  {{- range $index, $name := .Values.security.secrets }}
  - name: secret-{{ $index }}
    secret: { secretName: {{ $name | quote }} }
  {{- end }}
  {{- with .Values.extraVolumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "millrace.serverEnv" -}}
- name: MILLRACE_HOST
  value: {{ .Values.host | quote }}
- name: MILLRACE_ADVERTISE_HOST
  valueFrom:
    fieldRef: { fieldPath: status.podIP }
{{ include "millrace.credentialsEnv" . }}
{{- with .Values.security }}
{{- if .tlsSecret }}
- name: MILLRACE_TLS_CERT
  value: /etc/millrace/tls/tls.crt
- name: MILLRACE_TLS_KEY
  value: /etc/millrace/tls/tls.key
{{- end }}
- name: MILLRACE_USER_FUNCTIONS
  value: {{ ternary "on" "off" .userFunctions | quote }}
- name: MILLRACE_ALLOW_FILES
  value: {{ join "," .allowFiles | default "none" | quote }}
- name: MILLRACE_ALLOW_HOSTS
  value: {{ join "," (.allowHosts | default list) | default "none" | quote }}
{{- if .secrets }}
- name: MILLRACE_SECRETS_DIR
  value: /etc/millrace/secrets
{{- end }}
{{- end }}
{{- with .Values.env }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* It goes on with its volumeMounts. */}}
{{- define "millrace.serverContainer" -}}
{{- $scheme := include "millrace.scheme" . | upper -}}
{{ include "millrace.container" . }}
{{- with .Values.envFrom }}
envFrom: {{ toJson . }}
{{- end }}
startupProbe:
  httpGet: { path: /healthz, port: http, scheme: {{ $scheme }} }
  periodSeconds: 2
  timeoutSeconds: 5
  failureThreshold: 150
# A busy process answers late, and killing it would only add a recovery to its work.
livenessProbe:
  httpGet: { path: /healthz, port: http, scheme: {{ $scheme }} }
  timeoutSeconds: 10
  failureThreshold: 6
readinessProbe:
  httpGet: { path: /readyz, port: http, scheme: {{ $scheme }} }
  periodSeconds: 5
  timeoutSeconds: 5
volumeMounts:
  {{- include "millrace.credentialsMounts" . | nindent 2 }}
  - { name: tmp, mountPath: /tmp }
  {{- if not .Values.store.s3 }}
  - { name: store, mountPath: /var/lib/millrace/store }
  {{- end }}
  {{- range $index, $name := .Values.security.secrets }}
  - { name: secret-{{ $index }}, mountPath: /etc/millrace/secrets/{{ $name }}, readOnly: true }
  {{- end }}
  {{- with .Values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
