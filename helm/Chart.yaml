apiVersion: v2
name: millrace
description: Flink SQL over Kafka, with event time, watermarks and exactly-once results
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: '>=1.25.0-0'
