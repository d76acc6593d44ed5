# shellcheck shell=bash
# The archive of one platform. The caller sets $scratch, and calls write_manuals first.
: "${scratch:?}"

# write_manuals PROGRAM writes what all archives have in common.
write_manuals() {
    local share=$scratch/share
    mkdir -p "$share"/{bash-completion/completions,doc/pgstrata,fish/vendor_completions.d,man/man1,zsh/site-functions}
    cp -R LICENSE README.md docs "$share/doc/pgstrata"
    "$1" completions bash >"$share/bash-completion/completions/pgstrata"
    "$1" completions fish >"$share/fish/vendor_completions.d/pgstrata.fish"
    "$1" completions zsh >"$share/zsh/site-functions/_pgstrata"
    "$1" manual "$share/man/man1"
}

# collect_licences TARGET FOLDER
collect_licences() {
    local crate crate_version source
    mkdir -p "$2"
    # The project's own crates are those with a path in parentheses.
    cargo tree --locked --package pgstrata --target "$1" --edges normal,no-proc-macro --prefix none --no-dedupe \
        --format '{p} {l}' | grep -v ' (/' | sort -u >"$2/INDEX"
    while read -r crate crate_version _; do
        for source in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$crate-${crate_version#v}"; do
            (cd "$source" && find . -maxdepth 2 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) \
                -exec install -D -m 644 {} "$2/$crate-${crate_version#v}/{}" \;)
        done
    done <"$2/INDEX"
    if [[ $1 = *-musl ]]; then
        echo 'musl MIT' >>"$2/INDEX"
        install -D -m 644 target/cross/lib/python*/site-packages/ziglang/lib/libc/musl/COPYRIGHT "$2/musl/COPYRIGHT"
    fi
}

# write_archive PROGRAM LICENCES_FOLDER FILE
write_archive() {
    local name
    name=$(basename "$3" .tar.gz)
    install -D "$1" "$scratch/$name/bin/pgstrata"
    cp -R "$scratch/share" "$scratch/$name"
    cp -R "$2" "$scratch/$name/share/doc/pgstrata/licences"
    tar --create --gzip --owner 0 --group 0 --file "$3" --directory "$scratch" "$name"
    echo "$3"
}
