#!/bin/bash
# Behaves like the entry point of the official images in the ways that matter to pgstrata: it makes the cluster if
# PGDATA is empty, and runs the init scripts on a temporary server that listens only on its socket.
set -eu
[ "$1" = postgres ] || exec "$@"

if [ ! -s "$PGDATA/PG_VERSION" ]; then
    if [ -z "${POSTGRES_PASSWORD:-}" ]; then
        echo "Error: Database is uninitialized and superuser password is not specified." >&2
        exit 1
    fi
    echo "postgres:x:$(id -u):$(id -g)::/:/bin/false" >/tmp/passwd
    wrapper=(/usr/lib/*/libnss_wrapper.so)
    NSS_WRAPPER_PASSWD=/tmp/passwd NSS_WRAPPER_GROUP=/etc/group LD_PRELOAD=${wrapper[0]} \
        bash -c "initdb --username=\"\$POSTGRES_USER\" ${POSTGRES_INITDB_ARGS:-}"
    export PGUSER=$POSTGRES_USER PGDATABASE=$POSTGRES_DB
    pg_ctl --wait start --options "${*:2} -c listen_addresses="
    [ "$POSTGRES_DB" = postgres ] || createdb --maintenance-db=postgres "$POSTGRES_DB"
    for script in /docker-entrypoint-initdb.d/*.sql; do
        [ ! -e "$script" ] || psql -X -v ON_ERROR_STOP=1 --file "$script"
    done
    pg_ctl --wait stop
fi
exec "$@"
