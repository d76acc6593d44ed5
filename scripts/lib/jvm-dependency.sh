# shellcheck shell=bash
# Makes a release, and tests jvm/dependency-example against it as a user who has not installed pgstrata. The caller
# sets $scratch, $binary and $gradle.
: "${scratch:?}" "${binary:?}" "${gradle:?}"

test_jvm_dependency() {
    local checkout=$scratch/dependency group
    local example=$checkout/jvm/dependency-example
    mkdir -p "$checkout/m2"
    tar --create --exclude target --exclude build --exclude .gradle jvm/dependency-example |
        tar --extract --directory "$checkout"
    # Compressing the symbols of a debug build would take most of the time.
    strip -o "$checkout/pgstrata" "$binary"
    PGSTRATA_BINARY=$checkout/pgstrata scripts/release "$checkout/target/dist"

    # Maven gets the user's downloads without the group pgstrata, so it finds no older build and leaves none.
    for group in "$HOME"/.m2/repository/*/; do
        [[ ! -d $group || $group = */pgstrata/ ]] || ln -s "${group%/}" "$checkout/m2"
    done
    without_pgstrata mvn --batch-mode --quiet --strict-checksums -Dmaven.repo.local="$checkout/m2" \
        --file "$example" test
    grep 'Tests run: 2, Failures: 0, Errors: 0, Skipped: 0' "$example"/target/surefire-reports/*.txt

    # Gradle keeps no copy of a repository that is a folder.
    without_pgstrata "$gradle/gradle" --no-daemon --quiet --gradle-user-home "$PWD/target/tmp/gradle" \
        --project-dir "$example" test
    grep --only-matching 'tests="2" skipped="0" failures="0" errors="0"' "$example"/build/test-results/test/*.xml
}

# Runs a command with a new tools folder, and checks that the released program has been unpacked there.
without_pgstrata() {
    local tools folders folder path=
    tools=$(mktemp -d "$scratch/tools.XXXXXX")
    IFS=: read -r -a folders <<<"$PATH"
    for folder in "${folders[@]}"; do
        [ -e "$folder/pgstrata" ] || path+=${path:+:}$folder
    done
    env -u PGSTRATA_BINARY PATH="$path" PGSTRATA_TOOLS="$tools" PGSTRATA_STORE="$scratch/store" \
        PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES=0 CI=true "$@"
    cmp "$scratch/dependency/pgstrata" "$tools"/binary-*/pgstrata
}
