# docker compose -f deploy/compose.yaml up --build
# The status page's password: docker compose -f deploy/compose.yaml exec streamvol cat /run/token/token
name: streamvol

x-streamvol: &streamvol
  build: ..
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  token:  # makes up the HTTP token at the first start, for the worker and Prometheus to share
    <<: *streamvol
    user: "0"
    network_mode: none
    entrypoint: [sh, -c]
    command:
      - test -s /run/token/token || python -c 'import secrets; print(secrets.token_urlsafe())' >/run/token/token
    volumes: ["token:/run/token"]

  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    # The image drops all its defaults as soon as one setting is given.
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1

  streamvol:  # waits for the broker by itself
    <<: *streamvol
    command: [run, --create-topics]
    restart: unless-stopped
    stop_grace_period: 30s
    depends_on:
      kafka: {condition: service_started}
      token: {condition: service_completed_successfully}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["token:/run/token:ro"]
    environment:
      STREAMVOL_HTTP_TOKEN_FILE: /run/token/token
      STREAMVOL_BOOTSTRAP: kafka:19092
      STREAMVOL_CALENDAR: XNYS
      STREAMVOL_ALERT_MAX_AGE_DAYS: 36500  # the demo's days are long past: remove for live data
    healthcheck:
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 5m

  demo-feed:
    <<: *streamvol
    entrypoint: [sh, /demo-feed.sh]
    init: true
    depends_on:
      streamvol: {condition: service_healthy}
    volumes: ["./demo-feed.sh:/demo-feed.sh:ro"]
    environment:
      STREAMVOL_BOOTSTRAP: kafka:19092
      STREAMVOL_CALENDAR: XNYS

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    depends_on:
      token: {condition: service_completed_successfully}
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus", "token:/run/token:ro"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - ./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"  # as a viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json

volumes:
  token:
  kafka:
  prometheus:
  alertmanager:
