# Set POSTGRES_PASSWORD and REDIS_PASSWORD first: see docs/deployment.md.
name: ictalens

x-ictalens: &ictalens
  build: .
  init: true
  environment:
    ICTALENS_DATA_DIR: /data
    ICTALENS_DATABASE_URL: postgresql://ictalens:${POSTGRES_PASSWORD:?set it in .env}@postgres/ictalens
    ICTALENS_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis
    # Taken from .env, if they are set there.
    ICTALENS_TIME_ZONE:
    ICTALENS_PATIENT_SYSTEM:
    ICTALENS_ORDER_SYSTEM:
    ICTALENS_WEBHOOK_HOSTS:
    ICTALENS_SIGN_IN_IDLE_S:
    ICTALENS_SIGN_IN_LIFETIME_S:
    ICTALENS_MAX_UPLOAD_BYTES:
    ICTALENS_MIN_FREE_BYTES:
    ICTALENS_LOG_LEVEL:
    ICTALENS_WORKER_PROCESSES:
    ICTALENS_STALE_AFTER_S:
    FORWARDED_ALLOW_IPS:
  volumes:
    - data:/data

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: ictalens
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ictalens]
      interval: 5s
      retries: 12

  # It keeps nothing: whatever it loses is sent again from the database.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

  migrate:
    <<: *ictalens
    command: [ictalens, migrate]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *ictalens
    # The metrics' port is not published: only containers on this network reach it.
    command: [ictalens, serve, --host, 0.0.0.0, --port, "8000", --metrics-port, "9100"]
    restart: unless-stopped
    depends_on: *after-migration
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *ictalens
    command: [ictalens, worker]
    # Niceness does not count between containers. This makes analyses give way to readers.
    cpu_shares: 128
    restart: unless-stopped
    depends_on: *after-migration
    healthcheck:
      test: [CMD, ictalens, status, --here]
      interval: 30s
      start_period: 30s

volumes:
  data:
  database:
