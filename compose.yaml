# docker compose up -d redis; sayso init; docker compose up -d
services:
  sayso:
    build: .
    env_file:
      - {path: sayso.env, required: false} # sayso init writes it, once Redis is up
    environment:
      SAYSO_REDIS_URL: redis://redis:6379
      SAYSO_LISTEN: 0.0.0.0:8080
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    restart: unless-stopped
    depends_on:
      redis: {condition: service_healthy}
  redis:
    image: redis:7
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: [redis:/data]
    ports: ["127.0.0.1:6379:6379"] # for sayso init and the admin commands
    restart: unless-stopped
    healthcheck: {test: [CMD, redis-cli, ping], interval: 2s}
volumes:
  redis:
