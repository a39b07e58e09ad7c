# Tocsin with PostgreSQL. docs/containers.md says how to start it.
name: tocsin

services:
  tocsin:
    build:
      context: .
      dockerfile: Containerfile
    # Any other settings, and the variables that notifiers refer to.
    env_file:
      - path: tocsin.env
        required: false
    environment:
      DATABASE_URL: postgres://tocsin@database/tocsin
      # Not in the URL, where some of its signs would have to be encoded.
      PGPASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env}
    ports:
      # For a proxy on this machine. Docker opens a published port past the host's firewall.
      - 127.0.0.1:8000:8000
    volumes:
      # The secret key is here, and in no backup.
      - data:/data
    depends_on:
      database:
        condition: service_healthy
    restart: unless-stopped
    # What is being sent has 15 s to finish.
    stop_grace_period: 30s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  database:
    # The same major version as the pg_dump in Tocsin's image, which `tocsin backup` runs.
    image: docker.io/library/postgres:17
    environment:
      POSTGRES_USER: tocsin
      POSTGRES_DB: tocsin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new database listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tocsin]
      interval: 5s
      start_period: 1m
    restart: unless-stopped
    shm_size: 256m

volumes:
  data:
  database:
