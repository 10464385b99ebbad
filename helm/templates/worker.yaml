{{- $memory := add .Values.worker.stateCacheMi .Values.worker.overheadMi -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "millrace.metadata" (list . "worker") | nindent 2 }}
spec:
  {{- if eq .Values.autoscaling.kind "none" }}
  replicas: {{ int .Values.worker.replicas }}
  {{- end }}
  # Each change of workers moves state, so they are replaced in as few steps as there is room for.
  strategy:
    rollingUpdate: { maxSurge: 100%, maxUnavailable: 50% }
  selector:
    matchLabels:
      {{- include "millrace.selector" . | nindent 6 }}
      app.kubernetes.io/component: worker
  template:
    metadata:
      {{- include "millrace.serverMetadata" (dict "root" . "component" "worker" "port" 8084) | nindent 6 }}
    spec:
      {{- include "millrace.placement" .Values.worker | nindent 6 }}
      {{- include "millrace.serverPod" . | nindent 6 }}
        - name: data
          {{- /* Helm merges a user's kind of volume with the default one. */}}
          {{- omit .Values.worker.dataVolume "emptyDir" | default .Values.worker.dataVolume | toYaml | nindent 10 }}
      containers:
        - name: worker
          args:
            - worker
            - --coordinator={{ include "millrace.coordinator" . }}:6123
            - --port=8084
            - --rpc-port=6124
            - --data-dir=/var/lib/millrace/data
            - --state-cache={{ int .Values.worker.stateCacheMi }}mb
          ports:
            - { name: http, containerPort: 8084 }
            - { name: rpc, containerPort: 6124 }
          env:
            - name: MILLRACE_ADVERTISE_HOST
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            # Left alone, Node gives its heap half of the limit, which a large cache would not fit in.
            # worker/heap.ts says why the nursery is larger.
            - name: NODE_OPTIONS
              value: --max-old-space-size={{ sub $memory 128 }}
            {{- include "millrace.serverEnv" . | nindent 12 }}
          resources:
            requests:
              cpu: {{ .Values.worker.cpu | quote }}
              memory: {{ $memory }}Mi
            limits:
              memory: {{ div (mul $memory 5) 4 }}Mi
          {{- include "millrace.serverContainer" . | nindent 10 }}
            - { name: data, mountPath: /var/lib/millrace/data }
---
# Only for finding the workers' metrics.
apiVersion: v1
kind: Service
metadata:
  {{- include "millrace.metadata" (list . "worker") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "millrace.selector" . | nindent 4 }}
    app.kubernetes.io/component: worker
  ports:
    - { name: http, port: 8084, targetPort: http, appProtocol: {{ include "millrace.scheme" . }} }
{{- /* On a single node, an evicted worker could only come back to that node, so a budget would block its drain. */}}
{{- if and .Values.podDisruptionBudget.enabled (not (include "millrace.onOneNode" .)) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "millrace.metadata" (list . "worker") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "millrace.selector" . | nindent 6 }}
      app.kubernetes.io/component: worker
{{- end }}
