# shellcheck shell=bash
# A Docker engine and a registry for the tests, in a network namespace of their own, and images made from the
# Debian packages on this machine. The caller sets $scratch and collects the ids in $daemons.
: "${scratch:?}"

start_engine() {
    export DOCKER_HOST=unix://$scratch/docker.sock DOCKER_BUILDKIT=0
    echo '{}' >"$scratch/daemon.json"
    unshare --net sh -c 'ip link set lo up && exec "$@"' sh dockerd --config-file "$scratch/daemon.json" \
        --host "$DOCKER_HOST" --data-root "$scratch/docker" --exec-root "$scratch/exec" \
        --pidfile "$scratch/docker.pid" --iptables=false --ip-forward=false >"$scratch/docker.log" 2>&1 &
    engine=$!
    daemons+=("$engine")
    for _ in $(seq 300); do
        docker info >/dev/null 2>&1 && break
        sleep 0.2
    done
    docker info >/dev/null || { tail "$scratch/docker.log" >&2 && return 1; }
    chmod 666 "$scratch/docker.sock"

    # The password is "secret".
    # shellcheck disable=SC2016
    echo 'tester:$2y$04$1dm3qSoTd2zXnEyw8BtL5OxJhPXEHHsidxE835H1QBU7vcy5o1oaW' >"$scratch/htpasswd"
    cat >"$scratch/registry.yml" <<YAML
version: 0.1
storage: {filesystem: {rootdirectory: $scratch/registry}}
http: {addr: "127.0.0.1:5000"}
auth: {htpasswd: {realm: test, path: $scratch/htpasswd}}
YAML
    nsenter --net="/proc/$engine/ns/net" docker-registry serve "$scratch/registry.yml" >"$scratch/registry.log" 2>&1 &
    daemons+=($!)
}

beside_engine() {
    nsenter --net="/proc/$engine/ns/net" "$@"
}

# Prints the paths, and the libraries that the programs among them load.
with_libraries() {
    printf '%s\n' "$@"
    find "$@" -type f \( -perm -u+x -o -name '*.so' \) ! -name 'llvmjit*' -print0 | xargs -0 ldd 2>/dev/null |
        grep -o '\s/[^ ]* (' | tr -d ' \t(' | sort -u
}

import_postgres() {
    local root=$scratch/root programs=(bash sh cat cp df env id ls mkdir rm sleep test) paths
    mkdir -p "$root"/{etc,tmp,usr/local/bin,docker-entrypoint-initdb.d,var/run/postgresql,var/lib/postgresql/data}
    chmod 1777 "$root/tmp" "$root/var/lib/postgresql/data" "$root/var/run/postgresql"
    printf 'root:x:0:0::/root:/bin/sh\npostgres:x:999:999::/var/lib/postgresql:/bin/sh\n' >"$root/etc/passwd"
    printf 'root:x:0:\npostgres:x:999:\n' >"$root/etc/group"
    cp testdata/images/docker-entrypoint.sh "$root/usr/local/bin"
    mapfile -t paths < <(with_libraries "${programs[@]/#//bin/}" /bin/dash /usr/lib/postgresql/15/bin \
        /usr/lib/postgresql/15/lib/{plpgsql,dict_snowball}.so /usr/lib/*/libnss_wrapper.so)
    cp -RL --parents "${paths[@]}" /usr/lib/locale/C.utf8 "$root"
    tar -c --exclude='*postgis*' --exclude=contrib /usr/share/postgresql /usr/share/zoneinfo /etc/localtime 2>/dev/null |
        tar -x -C "$root"
    tar -c -C "$root" . | docker import \
        --change 'ENV PATH=/usr/local/bin:/usr/bin:/bin:/usr/lib/postgresql/15/bin PG_MAJOR=15' \
        --change 'ENV PGDATA=/var/lib/postgresql/data' --change 'VOLUME /var/lib/postgresql/data' \
        --change 'ENTRYPOINT ["docker-entrypoint.sh"]' --change 'CMD ["postgres"]' - pgstrata-test/postgres:15
    docker build --quiet --build-arg BASE=pgstrata-test/postgres:15 --tag pgstrata-test/derived:15 - \
        <testdata/images/derived.Dockerfile
}

# Adds what docker/Dockerfile would have to download, and the libraries that the given program needs.
import_postgres_with_java() {
    local root=$scratch/java home paths
    home=$(dirname "$(dirname "$(readlink -f "$(command -v java)")")")
    mkdir -p "$root/usr/local/bin"
    mapfile -t paths < <(with_libraries "$home"/bin/java "$home"/lib/{server,lib{java,jli,net,nio,zip}.so} \
        "$1" | grep -v -e "^$home" -e "^$1")
    cp -RL --parents "${paths[@]}" "$home"/{bin/java,conf,release} "$root"
    cp -RL --parents "$home"/lib/{*.so,*.dat,*.cfg,*.properties,modules,server,jspawnhelper} "$root"
    ln -s "$home/bin/java" "$root/usr/local/bin/java"
    printf 'FROM pgstrata-test/postgres:15\nCOPY . /\n' >"$root/Dockerfile"
    docker build --quiet --tag pgstrata-test/java:15 "$root"
}
