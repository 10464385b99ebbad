# A cluster on one machine, with Kafka, Prometheus and Grafana. See docs/operating.md.
#   MILLRACE_TOKEN=$(openssl rand -hex 32) docker compose -f deploy/compose.yaml up --build
name: millrace

x-millrace: &millrace
  build: { context: .., dockerfile: deploy/Dockerfile }
  environment:
    MILLRACE_HOST: 0.0.0.0
    MILLRACE_TOKEN: ${MILLRACE_TOKEN:?make one with openssl rand -hex 32}
  volumes: ['store:/var/lib/millrace/store']
  stop_grace_period: 35s
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.2.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:9092,OUTSIDE://:29092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:9092,OUTSIDE://127.0.0.1:29092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ['kafka:/var/lib/kafka/data']
    ports: ['127.0.0.1:29092:29092']
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, 'localhost:9092', --list]
      interval: 10s
      retries: 12

  coordinator:
    <<: *millrace
    command: [coordinator, --store, /var/lib/millrace/store, --kafka, 'kafka:9092']
    ports: ['127.0.0.1:8083:8083']
    depends_on:
      kafka: { condition: service_healthy }

  worker:
    <<: *millrace
    command: [worker, --coordinator, 'coordinator:6123', --port, '8084']
    deploy: { replicas: 2 }
    depends_on: [coordinator]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../helm/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports: ['127.0.0.1:9090:9090']

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/millrace.json
    volumes:
      - ./grafana/datasources.yaml:/etc/grafana/provisioning/datasources/millrace.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/millrace.yaml:ro
      - ../helm/files/dashboard.json:/etc/grafana/dashboards/millrace.json:ro
    ports: ['127.0.0.1:3000:3000']

volumes:
  kafka:
  store:
