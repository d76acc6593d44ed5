//! What other systems ask of pgstrata, as far as this one can be made to ask it.

use std::os::unix::fs::PermissionsExt;

use pg_runtime::PostgresChoice;

use crate::support::{HOST, Lab};

/// Gives the lab an installation whose `program` first runs `script`. The result must be kept while it is used.
fn with_wrapped(lab: &mut Lab, program: &str, script: &str) -> tempfile::TempDir {
    let real = PostgresChoice::Any.find(&HOST).unwrap().folder;
    let folder = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o755)).tempdir().unwrap();
    for name in ["initdb", "postgres"] {
        let first = if name == program { script } else { "" };
        let wrapper = folder.path().join(name);
        fs_err::write(&wrapper, format!("#!/bin/sh\n{first}\nexec '{}' \"$@\"\n", real.join(name).display())).unwrap();
        fs_err::set_permissions(wrapper, PermissionsExt::from_mode(0o755)).unwrap();
    }
    lab.set("PGSTRATA_POSTGRES", folder.path()).variables.remove("PGSTRATA_IMAGE");
    lab.write("1.sql", "SELECT 1");
    folder
}

#[test]
fn the_server_has_a_locale_in_its_environment_as_macos_demands() {
    let mut lab = Lab::new();
    lab.variables.remove("LANG");
    let _programs = with_wrapped(&mut lab, "postgres", r#"[ -n "$LC_ALL" ] || exit 1"#);
    assert_eq!(lab.prepare(&["--sql=1.sql"]).query("SELECT upper('é')"), "É");
}

#[test]
fn without_c_utf8_text_still_sorts_by_code_point_and_has_cases() {
    let mut lab = Lab::new();
    // This machine may lack en_US.UTF-8, so its own C.UTF-8 goes by that name.
    let older_macos = r#"for word; do
        shift
        case $word in
            C.UTF-8) word=missing ;;
            --lc-ctype=en_US.UTF-8) word=--lc-ctype=C.UTF-8 ;;
        esac
        set -- "$@" "$word"
    done"#;
    let _programs = with_wrapped(&mut lab, "initdb", older_macos);
    let facts = "SELECT datcollate, 'Z' < 'a', upper('é') FROM pg_database WHERE datname = current_database()";
    assert_eq!(lab.prepare(&["--sql=1.sql"]).query(facts), "C|t|É");
}

#[test]
fn a_lack_of_shared_memory_is_not_taken_for_a_full_disk() {
    let mut lab = Lab::new();
    let refusal = r#"[ "$1" != -D ] || {
        echo 'FATAL:  could not create shared memory segment: No space left on device' >&2; exit 1; }"#;
    let _programs = with_wrapped(&mut lab, "postgres", refusal);
    let error = lab.error(&["prepare", "--sql=1.sql"], 4, "postgres_failed");
    assert!(error["hint"].as_str().unwrap().contains("kern.sysv.shmmni"), "{error}");
}

#[test]
fn the_limit_of_open_files_that_macos_has_is_enough() {
    let mut lab = Lab::shop();
    lab.put_on_path();
    crate::support::succeed(lab.program("sh").args(["-c", "ulimit -n 256 && pgstrata prepare --backend copy"]));
    assert_eq!(lab.names().len(), 1);
}
