# A broker, two controllers, four agents, Prometheus and Grafana on one machine, for trying out:
#   docker compose build && docker compose up
#
#          relay-1
#   gate <         > leaf
#          relay-2
#
# There is no management network. The broker runs on the gateway, and the routers reach it, and
# take their time, through the mesh. It takes anyone, so it publishes no port. The other ports are
# on loopback only.

x-meshslot: &meshslot
  image: meshslot:local
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-controller: &controller
  <<: *meshslot
  depends_on: [broker]
  command: [meshslot, controller, --config, /etc/meshslot/controller.toml]
  volumes: ["./meshslot:/etc/meshslot:ro"]
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9780/healthz")
    interval: 10s

x-agent: &agent
  <<: *meshslot
  # Docker gives added capabilities to root alone.
  user: root
  cap_add: [NET_ADMIN]
  devices: ["/dev/net/tun:/dev/net/tun"]
  sysctls: {net.ipv4.ip_forward: 1}
  volumes: ["./meshslot:/etc/meshslot:ro"]
  environment:
    MESHSLOT_AGENT_BROKERS: mqtt://10.77.0.1:1883
    # Containers need not disturb the machine's scheduler.
    MESHSLOT_AGENT_PRIORITY: "0"
    MESHSLOT_AGENT_ROUTES: 10.77.0.0/24

services:
  broker:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    network_mode: service:gate
    depends_on: [gate]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ../mosquitto/meshslot-tuning.conf:/mosquitto/config/conf.d/meshslot-tuning.conf:ro

  controller-1:
    <<: *controller
    build:
      context: ../..
      dockerfile: deploy/container/Containerfile
      args: [BASE]
    ports: ["127.0.0.1:9780:9780"]

  controller-2:
    <<: *controller
    ports: ["127.0.0.1:9781:9780"]

  gate:
    <<: *agent
    command: [meshslot-agent, --config, /etc/meshslot/gate.toml]
    networks: {default: {}, air: {ipv4_address: 172.30.77.11}}

  relay-1:
    <<: *agent
    command: [meshslot-agent, --config, /etc/meshslot/relay-1.toml]
    networks: {air: {ipv4_address: 172.30.77.12}}

  relay-2:
    <<: *agent
    command: [meshslot-agent, --config, /etc/meshslot/relay-2.toml]
    networks: {air: {ipv4_address: 172.30.77.13}}

  leaf:
    <<: *agent
    command: [meshslot-agent, --config, /etc/meshslot/leaf.toml]
    networks: {air: {ipv4_address: 172.30.77.14}}

  # Pings the leaf from the gateway, through the mesh, so that there is something to watch.
  traffic:
    <<: *meshslot
    command: [ping, -q, -I, meshslot0, -i, "0.2", -s, "1200", 10.77.0.4]
    user: root
    cap_add: [NET_RAW]
    network_mode: service:gate
    depends_on: [gate]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: ["../prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    depends_on: [prometheus]
    # Anyone on this machine may look, and nobody can log in with the default password.
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/meshslot.json
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]

networks:
  # Stands in for the radios. Each agent's file says which others it hears.
  air:
    internal: true
    ipam:
      config: [{subnet: 172.30.77.0/24}]
