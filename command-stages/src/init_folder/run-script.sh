# shellcheck shell=bash
# Runs one script of an init folder with what the postgres image's entry point offers it. A script that is not
# executable is sourced, so later files get its variables and functions. They are handed on in two files.
set -Eeo pipefail
pgstrata_script=$1 pgstrata_state=$2 pgstrata_exported=$3
set --

docker_process_sql() {
    psql --no-psqlrc --no-password --set ON_ERROR_STOP=1 --username "$POSTGRES_USER" \
        ${POSTGRES_DB:+--dbname "$POSTGRES_DB"} "$@"
}
# shellcheck disable=SC2034 # Older scripts call "${psql[@]}".
psql=(docker_process_sql)

pgstrata_describe() {
    compgen -v | while IFS= read -r pgstrata_name; do
        case $pgstrata_name in
        pgstrata_* | _ | BASH* | COMP_* | DIRSTACK | EPOCH* | EUID | FUNCNAME | GROUPS | HISTCMD | IFS | LINENO) ;;
        OLDPWD | PIPESTATUS | PPID | PWD | RANDOM | SECONDS | SHELLOPTS | SRANDOM | UID) ;;
        *) declare -p "$pgstrata_name" ;;
        esac
    done
    declare -f
    printf 'cd %q\n' "$PWD"
}

# shellcheck source=/dev/null
[ ! -f "$pgstrata_state" ] || . "$pgstrata_state"
if [ -x "$pgstrata_script" ]; then
    "$pgstrata_script"
    exit
fi
pgstrata_before=$(pgstrata_describe)
# shellcheck source=/dev/null
. "$pgstrata_script"
if [ "$(pgstrata_describe)" != "$pgstrata_before" ]; then
    pgstrata_describe >|"$pgstrata_state"
    compgen -e | while IFS= read -r pgstrata_name; do
        printf '%s=%s\0' "$pgstrata_name" "${!pgstrata_name-}"
    done >|"$pgstrata_exported"
fi
