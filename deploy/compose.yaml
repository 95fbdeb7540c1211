# Two nodes behind a load balancer, with PostgreSQL, Redis and an S3-compatible store. docs/deploying.md lists the variables.
name: postern

x-node: &node
  build:
    context: ..
    dockerfile: Containerfile
  environment:
    # The passwords go into URLs, so they must need no escaping. The links stay on the private network below.
    POSTERN_CLUSTER__POSTGRES_URL: postgres://postern:${POSTGRES_PASSWORD:?make one with openssl rand -hex 32}@postgres/postern?sslmode=disable
    POSTERN_CLUSTER__REDIS_URL: redis://:${REDIS_PASSWORD:?make one with openssl rand -hex 32}@redis
    POSTERN_FILES__URL: s3://postern
    POSTERN_FILES__S3_ENDPOINT: http://s3:8333
    AWS_ACCESS_KEY_ID: postern
    AWS_SECRET_ACCESS_KEY: ${S3_PASSWORD:-${POSTGRES_PASSWORD}}
    POSTERN_SECRET_KEY: ${POSTERN_SECRET_KEY:?make one with openssl rand -hex 32}
    POSTERN_ADMIN_PASSWORD: ${POSTERN_ADMIN_PASSWORD:?choose the first password of admin}
    POSTERN_HTTP__PUBLIC_URL: ${PUBLIC_URL:-http://localhost:7030}
    # The balancer alone, unless another proxy is in front of it.
    POSTERN_HTTP__TRUSTED_PROXIES: 172.30.70.2${FRONT_PROXY:+,}${FRONT_PROXY:-}
  # As in the Containerfile, whose check Podman leaves out of an image in the OCI format.
  healthcheck:
    test: [CMD, postern, health]
    interval: 10s
    timeout: 5s
    start_period: 60s
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }
    s3: { condition: service_healthy }
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  # Longer than server.drain_timeout.
  stop_grace_period: 30s
  restart: unless-stopped

services:
  node1:
    <<: *node
    volumes: [node1:/var/lib/postern]

  node2:
    <<: *node
    volumes: [node2:/var/lib/postern]

  balancer:
    image: haproxy:lts-alpine
    ports: ["${PUBLISH:-127.0.0.1:7030}:7030"]
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro,z"]
    networks:
      default: { ipv4_address: 172.30.70.2 }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:7030/readyz"]
      interval: 10s
      timeout: 5s
    depends_on:
      node1: { condition: service_healthy }
      node2: { condition: service_healthy }
    restart: unless-stopped

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: postern
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?make one with openssl rand -hex 32}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      # Over TCP, which the temporary server that makes the database does not answer.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postern]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

  redis:
    image: redis:7
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
      - --maxmemory
      - 1gb
      - --maxmemory-policy
      - noeviction
      - --save
      - ""
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s
    restart: unless-stopped

  # SeaweedFS makes the bucket at the first upload. Only its S3 port asks for a key, so the others stay on its loopback.
  s3:
    image: chrislusf/seaweedfs:4.18
    command: [server, -dir=/data, -ip=127.0.0.1, -ip.bind=127.0.0.1, -master.telemetry=false, -s3, -s3.ip.bind=0.0.0.0]
    environment:
      AWS_ACCESS_KEY_ID: postern
      AWS_SECRET_ACCESS_KEY: ${S3_PASSWORD:-${POSTGRES_PASSWORD}}
    volumes: [s3:/data]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

networks:
  default:
    ipam:
      config:
        # Addresses are handed out from the upper half, so no other container can get the balancer's.
        - { subnet: 172.30.70.0/24, ip_range: 172.30.70.128/25, gateway: 172.30.70.1 }

volumes:
  node1:
  node2:
  postgres:
  s3:
