# The daemon, an emulated link, Prometheus and Grafana, published on the host's loopback only.
name: streamdec

x-streamdec: &streamdec
  build: {context: .., dockerfile: deploy/Dockerfile}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  volumes: ["kernels:/var/cache/streamdec"]
  restart: unless-stopped

services:
  streamdec:
    <<: *streamdec
    command:
      - serve
      - --code=window-16k
      - --input=tcp://0.0.0.0:5555
      - --output=tcp://0.0.0.0:5556
      - --metrics=0.0.0.0:9464
      - --reference=prbs23
      - --log-format=json
      - --max-links=256
      - --max-peers=16
      - --max-message-bytes=2097152
      - --waiting-bytes=134217728
    mem_limit: 3g # enough for those limits, as `serve --check` shows
    ports: ["127.0.0.1:9464:9464"]

  link:
    <<: *streamdec
    command:
      - link
      - --code=window-16k
      - --input=tcp://streamdec:5555
      - --output=tcp://streamdec:5556
      - --name=emulated
      - --ebn0=2.0
      - --symbol-rate=2000000
      - --seconds=0
    healthcheck: {disable: true}
    depends_on:
      streamdec: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes: ["./prometheus:/etc/prometheus:ro", "series:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # as a viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/streamdec.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  kernels:
  series:
