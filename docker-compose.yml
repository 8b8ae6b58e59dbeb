# docker compose up --build --scale worker=4
# Set ROBUSTCS_REDIS_PASSWORD, ROBUSTCS_API_KEYS and any other setting in a file named .env.
name: robustcs

x-robustcs: &robustcs
  build:
    context: .
    dockerfile: docker/Dockerfile
  env_file:
    - path: .env
      required: false
  depends_on:
    redis:
      condition: service_healthy
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-redis-url: &redis-url redis://:${ROBUSTCS_REDIS_PASSWORD:-robustcs-local}@redis:6379/0

services:
  api:
    <<: *robustcs
    # It listens on every address of its container, but is published on the host's loopback only.
    command: [robustcs, serve, --host, 0.0.0.0, --workers, "0", --allow-unauthenticated]
    environment:
      ROBUSTCS_REDIS_URL: *redis-url
      ROBUSTCS_API_KEYS: ${ROBUSTCS_API_KEYS:-}
    mem_limit: ${ROBUSTCS_API_MEMORY:-4g}
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.build_opener(web.ProxyHandler({})).open("http://127.0.0.1:8000/healthz", timeout=4)
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *robustcs
    command: [robustcs, worker]
    environment:
      ROBUSTCS_REDIS_URL: *redis-url
    mem_limit: ${ROBUSTCS_WORKER_MEMORY:-6g}
    # A little more than ROBUSTCS_DRAIN_SECONDS.
    stop_grace_period: 70s
    healthcheck:
      test: [CMD, python, -m, robustcs_worker.health]
      interval: 30s
      timeout: 10s
      start_period: 20s

  redis:
    image: redis:7.4-alpine
    command:
      - redis-server
      - --requirepass
      - ${ROBUSTCS_REDIS_PASSWORD:-robustcs-local}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${ROBUSTCS_REDIS_PASSWORD:-robustcs-local}
    mem_limit: ${ROBUSTCS_REDIS_MEMORY:-8g}
    volumes:
      - redis-data:/data
    restart: unless-stopped
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 3s
      start_period: 60s

volumes:
  redis-data:
