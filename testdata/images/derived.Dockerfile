ARG BASE
FROM ${BASE}
# The pause gives a readiness probe time to mistake the temporary server for the real one.
RUN echo 'SELECT pg_sleep(1); CREATE TABLE from_init_script AS SELECT 1' >/docker-entrypoint-initdb.d/10-table.sql
ENV PGDATA=/var/lib/postgresql/15/docker POSTGRES_DB=baked POSTGRES_PASSWORD=baked
VOLUME /var/lib/postgresql
USER 70
CMD ["postgres", "-c", "work_mem=9MB"]
