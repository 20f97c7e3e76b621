# Three coordinators, two agents, Prometheus and Grafana on one machine. docs/deploy.md says how to use it.
#
# The services found, enrol-coordinators and enrol make what the volumes lack, and exit. Each key is made in the
# volume of its holder, so no token or key is in this file, the environment or a log.

x-tierlab: &tierlab
  image: ${TIERLAB_IMAGE:-tierlab}
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]

x-admin: &admin
  <<: *tierlab
  environment: {TIERLAB_CREDENTIALS: /etc/tierlab/admin.pem}

x-coordinator: &coordinator
  <<: *tierlab
  command: [coordinator]
  restart: unless-stopped
  networks: [cluster, published]
  depends_on:
    enrol-coordinators: {condition: service_completed_successfully}

x-agent: &agent
  <<: *tierlab
  command: [agent, --unlock-sysctls, --unlock-cgroup]
  restart: unless-stopped
  # Routers leave orphans for process 1 to collect.
  init: true
  # BIRD and FRR need most of the usual capabilities, and a folder for scratch.
  read_only: false
  cap_drop: []
  cap_add: [SYS_ADMIN, NET_ADMIN, NET_RAW, SYS_NICE, SYS_PTRACE]
  # Docker's AppArmor profile forbids every mount.
  security_opt: ["no-new-privileges:true", "apparmor:unconfined"]
  devices: [/dev/net/tun]
  depends_on:
    enrol: {condition: service_completed_successfully}

services:
  found:
    <<: *tierlab
    command: [cluster, init, --if-absent, --host=coordinator-1, --address=coordinator-1, --out=/etc/tierlab/admin.pem]
    volumes:
      - coordinator-1:/var/lib/tierlab
      - admin:/etc/tierlab

  coordinator-1:
    <<: *coordinator
    ports: ["127.0.0.1:7420:7420"]
    volumes:
      - coordinator-1:/var/lib/tierlab
    depends_on:
      found: {condition: service_completed_successfully}

  enrol-coordinators:
    <<: *admin
    command: [cluster, enrol, /members, "--coordinators=coordinator-2,coordinator-3"]
    volumes:
      - admin:/etc/tierlab:ro
      - coordinator-2:/members/coordinator-2
      - coordinator-3:/members/coordinator-3
    depends_on:
      coordinator-1: {condition: service_started}

  coordinator-2:
    <<: *coordinator
    ports: ["127.0.0.1:7430:7420"]
    volumes:
      - coordinator-2:/var/lib/tierlab

  coordinator-3:
    <<: *coordinator
    ports: ["127.0.0.1:7440:7420"]
    volumes:
      - coordinator-3:/var/lib/tierlab

  # This is a step of its own, since a host that is added later needs a majority of the coordinators to run.
  enrol:
    <<: *admin
    command: [cluster, enrol, /members, "--agents=agent-1,agent-2", --readers=prometheus, --readers-uid=65534]
    cap_add: [CHOWN, DAC_OVERRIDE]
    volumes:
      - admin:/etc/tierlab:ro
      - agent-1:/members/agent-1
      - agent-2:/members/agent-2
      - reader:/members/prometheus
    depends_on:
      coordinator-2: {condition: service_started}
      coordinator-3: {condition: service_started}

  agent-1:
    <<: *agent
    volumes:
      - agent-1:/var/lib/tierlab

  agent-2:
    <<: *agent
    volumes:
      - agent-2:/var/lib/tierlab

  prometheus:
    extends: {file: ../monitoring.yml, service: prometheus}
    command: [--config.file=/etc/prometheus/cluster.yml, --storage.tsdb.path=/prometheus]
    networks: [published]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - prometheus:/prometheus
      - reader:/etc/tierlab:ro
    depends_on:
      enrol: {condition: service_completed_successfully}

  grafana:
    extends: {file: ../monitoring.yml, service: grafana}
    environment: {TIERLAB_PROMETHEUS_URL: "http://prometheus:9090"}
    networks: [published]
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - grafana:/var/lib/grafana

  # The client, as in: docker compose run --rm tierlab run testbed-45. It works in your current folder.
  tierlab:
    <<: *admin
    profiles: [client]
    cap_add: [DAC_OVERRIDE]
    working_dir: /work
    tmpfs: [/tmp]
    volumes:
      - admin:/etc/tierlab:ro
      - ${PWD:-.}:/work

networks:
  # VXLAN between agents is not authenticated, so nothing else is let in.
  cluster:
    internal: true
    # A full frame of a lab then crosses in one piece.
    driver_opts: {com.docker.network.driver.mtu: "1550"}
  published:

volumes:
  admin:
  reader:
  coordinator-1:
  coordinator-2:
  coordinator-3:
  agent-1:
  agent-2:
  prometheus:
  grafana:
