#!/bin/sh
# Runs the Liquibase in this folder, also through a link. pgstrata has written this file.
script=$0
while [ -L "$script" ]; do
    target=$(readlink "$script")
    case $target in
    /*) script=$target ;;
    *) script=${script%/*}/$target ;;
    esac
done
case $script in
*/*) folder=${script%/*} ;;
*) folder=. ;;
esac
LIQUIBASE_HOME=$(CDPATH='' cd -P -- "$folder" && pwd) || exit 1
export LIQUIBASE_HOME

# JAVA_OPTS is split into words, which are not patterns.
set -f
# shellcheck disable=SC2086
exec "${JAVA_HOME:+$JAVA_HOME/bin/}java" ${JAVA_OPTS:-} -jar "$LIQUIBASE_HOME/internal/lib/liquibase-core.jar" "$@"
