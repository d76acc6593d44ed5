# shellcheck shell=bash
# Makes a release, and runs each of its Linux archives as a user whose machine has only Java. The caller sets $scratch.
: "${scratch:?}"

test_platforms() {
    PGSTRATA_BINARY='' scripts/release "$scratch/dist"
    # The machine that is played has no PostgreSQL, so the checks bring their own client.
    cp /usr/lib/postgresql/15/bin/psql testdata/platforms/*.sh "$scratch"
    run_archive x86_64-unknown-linux-gnu debian x86_64-pc-linux-gnu
    run_archive x86_64-unknown-linux-musl debian x86_64-pc-linux-gnu
    run_archive x86_64-unknown-linux-musl alpine x86_64-pc-linux-musl
    run_archive aarch64-unknown-linux-gnu arm aarch64-
    run_archive aarch64-unknown-linux-musl arm aarch64-
}

# run_archive TARGET MACHINE SERVER_PLATFORM
run_archive() {
    local home
    echo "$1 on $2"
    home=$(mktemp -d "$scratch/home.XXXXXX")
    tar --extract --strip-components 1 --file "$scratch"/dist/pgstrata-*-"$1".tar.gz --directory "$home"
    ln -s "$(realpath "$(command -v java)")" "$home/bin/java"
    cp -R testdata/shop "$home"
    chown -R nobody "$home"
    unshare --mount "$scratch/bare-machine.sh" "$2" "$home" "$scratch/first-day.sh" "$2" "$3"
}
