{{- $count := include "millrace.coordinatorCount" . | int -}}
{{- $hasStandby := gt $count 1 -}}
{{- $before := lookup "apps/v1" "Deployment" .Release.Namespace (include "millrace.coordinator" .) -}}
{{- $replacesSole := and $before (not (has "--standby" (first $before.spec.template.spec.containers).args)) -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "millrace.metadata" (list . "coordinator") | nindent 2 }}
spec:
  replicas: {{ $count }}
  strategy:
    {{- if $hasStandby }}
    type: RollingUpdate
    # The last old coordinator is stopped only when a new standby is ready. One without --standby is stopped at once, since
    # it would take the store back.
    rollingUpdate: { maxSurge: 100%, maxUnavailable: {{ if $replacesSole }}100%{{ else }}1{{ end }} }
    {{- else }}
    # A coordinator without --standby takes the store whenever it starts, so it must not run beside another.
    type: Recreate
    {{- end }}
  selector:
    matchLabels:
      {{- include "millrace.selector" . | nindent 6 }}
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      {{- include "millrace.serverMetadata" (dict "root" . "component" "coordinator" "port" 8083) | nindent 6 }}
    spec:
      {{- include "millrace.scheduling" (dict "root" . "component" "coordinator") | nindent 6 }}
      {{- include "millrace.serverPod" . | nindent 6 }}
        {{- with .Values.security.readTokensSecret }}
        - name: read-tokens
          secret:
            secretName: {{ . | quote }}
            items: [{ key: read-tokens, path: read-tokens }]
        {{- end }}
      containers:
        - name: coordinator
          args:
            - coordinator
            {{- if $hasStandby }}
            - --standby
            {{- end }}
            - --port=8083
            - --rpc-port=6123
            - {{ printf "--store=%s" (.Values.store.s3 | default "/var/lib/millrace/store") | quote }}
            {{- with .Values.kafka }}
            - {{ printf "--kafka=%s" . | quote }}
            {{- end }}
            {{- with .Values.kafkaConfig }}
            - {{ printf "--kafka-config=%s" . | quote }}
            {{- end }}
            {{- with .Values.schemaRegistry }}
            - {{ printf "--schema-registry=%s" . | quote }}
            {{- end }}
            {{- range $name, $value := .Values.variables }}
            {{- /* Kubernetes expands $(NAME) in an argument, and turns $$ into $. */}}
            - {{ printf "--var=%s=%s" $name $value | replace "$" "$$" | quote }}
            {{- end }}
            {{- if .Values.security.readTokensSecret }}
            - --read-tokens=/etc/millrace/read-tokens/read-tokens
            {{- end }}
            {{- with .Values.security.allowOrigins }}
            - {{ printf "--allow-origin=%s" (join "," .) | quote }}
            {{- end }}
          ports:
            - { name: http, containerPort: 8083 }
            - { name: rpc, containerPort: 6123 }
          env:
            {{- include "millrace.serverEnv" . | nindent 12 }}
          resources:
            requests:
              cpu: {{ .Values.coordinator.cpu | quote }}
              memory: {{ int .Values.coordinator.memoryMi }}Mi
            limits:
              memory: {{ int .Values.coordinator.memoryMi }}Mi
          {{- include "millrace.serverContainer" . | nindent 10 }}
            {{- if .Values.security.readTokensSecret }}
            - { name: read-tokens, mountPath: /etc/millrace/read-tokens, readOnly: true }
            {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "millrace.metadata" (list . "coordinator") | nindent 2 }}
  annotations:
    millrace/store: {{ include "millrace.store" . | quote }}
spec:
  selector:
    {{- include "millrace.selector" . | nindent 4 }}
    app.kubernetes.io/component: coordinator
  ports:
    - { name: http, port: 8083, targetPort: http, appProtocol: {{ include "millrace.scheme" . }} }
    - { name: rpc, port: 6123, targetPort: rpc, appProtocol: tcp }
