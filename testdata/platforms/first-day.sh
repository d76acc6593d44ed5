#!/bin/bash
# first-day.sh MACHINE SERVER_PLATFORM does what a new user does with the example in HOME/shop, and checks the results.
set -euo pipefail
cd "$HOME/shop"
export PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES=0
trap 'pgstrata --quiet rm --all; pgstrata --quiet jvm stop' EXIT

# expect PART TEXT
expect() {
    [[ $2 = *"$1"* ]] || { echo "expected \"$1\" in: $2" >&2 && exit 1; }
}

query() {
    "${0%/*}/psql" --no-psqlrc --tuples-only --no-align --command "$2" "$1"
}

expect '"cached":0,"executed":8' "$(pgstrata prepare --json)"
expect '"cached":8,"executed":0' "$(pgstrata prepare --json)"
printf -- '--changeset me:note\nALTER TABLE product ADD note text;\n' >>db/changes/004-search.sql
expect '"cached":8,"executed":1' "$(pgstrata prepare --json)"
url=$(pgstrata up)
expect "on $2" "$(query "$url" 'SELECT version()')"
expect '3 0 É' "$(query "$url" "SELECT concat_ws(' ', count(*), count(note), upper('é')) FROM product")"

[ "$1" = debian ] || exit 0
expect 'three: 3' "$(pgstrata psql dev -- --command "SELECT 'three: ' || count(*) FROM product")"
# No server of this minor version is pinned, so conda-forge's index is asked.
echo 'CREATE EXTENSION vector' >vector.sql
expect '17.2' "$(query "$(pgstrata prepare --postgres 17.2 --extensions vector --sql vector.sql)" 'SHOW server_version')"
