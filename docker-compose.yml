# One replica:  docker compose up --build
# Three:        PTC_PORTS=8080-8082 docker compose up --build --scale ptc=3
services:
  ptc:
    build: .
    command: [serve, --demo]
    init: true
    restart: unless-stopped
    # Longer than PTC_STOP_SECONDS, so that requests in flight can finish.
    stop_grace_period: 35s
    environment:
      REDIS_URL: redis://redis:6379
      PTC_ADMIN_KEYS: ${PTC_ADMIN_KEYS:-}
      PTC_SOLVE_KEYS: ${PTC_SOLVE_KEYS:-}
      PTC_WORKERS: ${PTC_WORKERS:-}
      # Has no effect once there are keys. Set them before you publish the port beyond loopback.
      PTC_ALLOW_UNAUTHENTICATED: 'true'
    ports:
      - 127.0.0.1:${PTC_PORTS:-8080}:8080
    depends_on:
      redis:
        condition: service_healthy

  redis:
    image: redis:7.4
    command: [redis-server, /etc/redis/redis.conf]
    restart: unless-stopped
    volumes:
      - ./docker/redis.conf:/etc/redis/redis.conf:ro
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 30

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    volumes:
      - ./docker/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./docker/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    configs:
      - source: scrape-key
        target: /etc/prometheus/ptc-key
    ports:
      - 127.0.0.1:9090:9090

configs:
  # One of PTC_SOLVE_KEYS. A service without keys ignores it.
  scrape-key:
    content: ${PTC_SCRAPE_KEY:-none}

volumes:
  redis:
  prometheus:
