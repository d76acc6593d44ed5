# pgstrata with Java, Liquibase and PostgreSQL, for CI jobs. docker/build fills the context and builds this.
ARG BASE=postgres:17-trixie
FROM ${BASE}

RUN command -v java || { \
        apt-get update && apt-get install --yes --no-install-recommends default-jre-headless git && \
        rm -rf /var/lib/apt/lists/*; }
COPY pgstrata /usr/local/bin/
COPY liquibase /opt/liquibase

ENV LIQUIBASE_HOME=/opt/liquibase PGSTRATA_STORE=/var/lib/pgstrata LANG=C.UTF-8
WORKDIR /project
# The base image stops its server with SIGINT, and would make one of its own.
STOPSIGNAL SIGTERM
ENTRYPOINT []
CMD ["pgstrata", "--help"]
