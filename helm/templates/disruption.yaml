{{- /* On a single node, an evicted pod could only come back to that node, so a budget would block its drain. */}}
{{- if and .Values.podDisruptionBudget.enabled (not (include "millrace.onOneNode" .)) }}
{{- range list "coordinator" "worker" }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "millrace.metadata" (list $ .) | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "millrace.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}
