# An application's tests against a prepared database:
#   docker/build
#   docker compose --file docker/compose.yaml run --rm tests
#   docker compose --file docker/compose.yaml down
services:
  database:
    image: pgstrata
    command: [pgstrata, run, --port=5432, --password=test, --, sh, -c, ">/dev/shm/ready; exec sleep infinity"]
    volumes:
      - ../testdata/shop:/project:ro
      # The cache outlives the container.
      - store:/var/lib/pgstrata
    shm_size: 1g
    healthcheck:
      test: [CMD, test, -e, /dev/shm/ready]
      interval: 1s
      retries: 600

  # Put your application's image and test command here.
  tests:
    image: pgstrata
    command: [psql, --no-psqlrc, --tuples-only, --command, "SELECT 'products: ' || count(*) FROM product"]
    environment: {PGHOST: 127.0.0.1, PGUSER: shop, PGPASSWORD: test, PGDATABASE: shop}
    # The database listens on the loopback address only, so the two share one.
    network_mode: service:database
    depends_on:
      database: {condition: service_healthy}

volumes:
  store:
