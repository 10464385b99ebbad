{{- $memory := add .Values.worker.stateCacheMi .Values.worker.overheadMi -}}
{{- /* Helm merges a user's kind of volume with the default one. */ -}}
{{- $volume := omit .Values.worker.dataVolume "emptyDir" | default .Values.worker.dataVolume | deepCopy -}}
{{- $diskGi := 0 -}}
{{- if and (hasKey $volume "emptyDir") (not (dig "emptyDir" "sizeLimit" "" $volume)) -}}
{{- $diskGi = int .Values.worker.diskGi -}}
{{- end -}}
{{- if $diskGi -}}
{{- $_ := set $volume.emptyDir "sizeLimit" (printf "%dGi" $diskGi) -}}
{{- end -}}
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
      {{- include "millrace.scheduling" (dict "root" . "component" "worker") | nindent 6 }}
      {{- include "millrace.serverPod" . | nindent 6 }}
        - name: data
          {{- toYaml $volume | nindent 10 }}
      containers:
        - name: worker
          args:
            - worker
            - --coordinator={{ include "millrace.coordinator" . }}:6123
            - --port=8084
            - --rpc-port=6124
            - --data-dir=/var/lib/millrace/data
            {{- if $diskGi }}
            - --data-limit={{ $diskGi }}gb
            {{- end }}
            - --state-cache={{ int .Values.worker.stateCacheMi }}mb
          ports:
            - { name: http, containerPort: 8084 }
            - { name: rpc, containerPort: 6124 }
          env:
            # Left alone, Node gives its heap half of the limit, which a large cache would not fit in.
            - name: NODE_OPTIONS
              value: --max-old-space-size={{ sub $memory 128 }}
            {{- include "millrace.serverEnv" . | nindent 12 }}
          resources:
            requests:
              cpu: {{ .Values.worker.cpu | default (ternary "500m" "1" (eq .Values.autoscaling.kind "none")) | quote }}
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
