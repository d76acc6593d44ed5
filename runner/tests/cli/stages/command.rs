//! A stage that runs any command.

use rustix::process::Signal;

use super::recipe;
use crate::support::{Answer, Database, Lab, signal, wait_until};

/// `seed.sh` loads `data/*.txt` into the table of `schema.sql`, and notes each of its runs.
fn lab(rest_of_stage: &str) -> Lab {
    let lab = Lab::new();
    lab.write("schema.sql", "CREATE TABLE t (word text)");
    lab.write("data/a.txt", "one\n");
    lab.write("seed.sh", "echo >>../runs; cat data/*.txt | psql -qc 'COPY t FROM stdin' \"$DATABASE_URL\"\n");
    recipe(&lab, &format!("sql: schema.sql, {{command: [sh, seed.sh], {rest_of_stage}}}"));
    lab
}

fn runs(lab: &Lab) -> usize {
    fs_err::read(lab.path("runs")).unwrap_or_default().len()
}

fn words(database: &Database) -> String {
    database.query("SELECT string_agg(word, ' ' ORDER BY word) FROM t")
}

fn reason(lab: &Lab) -> String {
    lab.json(&["plan"])["first_miss"]["reason"].as_str().unwrap_or_default().into()
}

#[test]
fn it_runs_again_when_an_argument_an_input_a_named_file_or_a_listed_variable_changes() {
    let mut lab = lab("inputs: ['data/*.txt'], env: [SIZE]");
    let plan = lab.json(&["plan"]);
    assert_eq!((plan["plan"][1]["step"].as_str(), runs(&lab)), (Some("sh seed.sh"), 0));
    assert_eq!(plan["plan"][1]["reads_clock"], true);
    let first = lab.prepare(&[]);
    assert_eq!((first.steps(), words(&first).as_str()), ((0, 2), "one"));

    lab.set("UNLISTED", "1").write("data/a.txt~", "of an editor");
    assert_eq!(lab.prepare(&[]).steps(), (2, 0));
    lab.write("data/b.txt", "two\n");
    assert_eq!(reason(&lab), "sh seed.sh changed, through file data/b.txt");
    assert_eq!(words(&lab.prepare(&[])), "one two");
    lab.set("SIZE", "large");
    assert_eq!(reason(&lab), "sh seed.sh changed, through variable SIZE");
    assert_eq!(lab.prepare(&[]).steps(), (1, 1));
    lab.edit("seed.sh", "cat", "head -qn1");
    assert_eq!(lab.prepare(&[]).steps(), (1, 1));
    lab.edit("pgstrata.yaml", "seed.sh]", "seed.sh, more]");
    assert_eq!(lab.prepare(&[]).steps(), (1, 1));
    assert_eq!((lab.prepare(&[]).steps(), runs(&lab)), ((2, 0), 5));

    assert_eq!(lab.prepare(&["--max-age=0"]).steps(), (1, 1));
    assert!(lab.run(&["audit"]).success().stdout.contains("serves what a plain build makes"));
}

#[test]
fn it_is_not_cached_without_inputs_or_if_it_changes_one() {
    let lab = lab("env: []");
    lab.build(&[]);
    let again = lab.run(&["run", "--", "true"]).success();
    assert!(
        again.stderr.contains("sh seed.sh and the steps after it are not cached, because its stage has no `inputs`")
    );
    lab.edit("pgstrata.yaml", "env: []", "inputs: [data, 'typo/*']");
    lab.write("seed.sh", "echo >>../runs; echo x >>data/a.txt");
    let changing = lab.run(&["run", "--", "true"]).success().stderr;
    for expected in ["file data/a.txt changed while it ran", "no file matches the input typo/*", "wrote nothing"] {
        assert!(changing.contains(expected), "{changing}");
    }
    lab.write("data/a.txt", "one\n");
    lab.build(&[]);
    assert_eq!(runs(&lab), 4);
}

#[test]
fn it_gets_the_variables_of_run_and_its_arguments_stay_text() {
    let mut lab = Lab::new();
    lab.set("PGSERVICE", "other").set("PGSTRATA_INSTANCE", "other").set("PGHOST", "other.invalid");
    lab.write("show", "#!/bin/sh\nenv >../seen; printf %s \"$1\" >../argument; psql -c 'CREATE TABLE t ()'");
    fs_err::set_permissions(lab.project.join("show"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    recipe(&lab, "{command: [./show, '$(a) ; é'], inputs: [], variables: {MODE: 7}}");
    lab.write("below/file", "");
    let mut run = lab.command(&["run", "--", "env"]);
    let of_run = Answer::of(run.current_dir(lab.project.join("below")).spawn().unwrap()).success().stdout;
    let seen = fs_err::read_to_string(lab.path("seen")).unwrap();
    let has = |name: &str| seen.lines().any(|line| line.starts_with(name));
    let names = of_run.lines().filter_map(|line| line.split_inclusive('=').next());
    assert_eq!(names.filter(|name| !has(name)).collect::<Vec<_>>(), ["PGSTRATA_INSTANCE="]);
    assert!(has("MODE=7") && has("FLYWAY_URL=jdbc:postgresql://127.0.0.1:") && !has("PGSERVICE"), "{seen}");
    assert_eq!(fs_err::read_to_string(lab.path("argument")).unwrap(), "$(a) ; é");
}

#[test]
fn a_failure_shows_its_output_without_secrets_and_caches_nothing() {
    let mut lab = lab("inputs: [], env: [API_TOKEN]");
    lab.set("API_TOKEN", "hunter2-hunter2");
    lab.write(
        "seed.sh",
        "echo >>../runs; psql -qc 'DROP TABLE t'; echo \"using $API_TOKEN\"; echo no luck >&2; exit 3",
    );
    for _ in 0..2 {
        let answer = lab.run(&["--json", "prepare"]);
        let error = answer.error(1, "step_failed");
        assert_eq!(error["message"], "sh seed.sh failed: exit status: 3\nusing ${API_TOKEN}\nno luck");
        assert_eq!(error["hint"], "Fix the command and run again: the steps before it are cached.");
        assert!(!(answer.stdout + &answer.stderr).contains("hunter2"));
    }
    assert_eq!((runs(&lab), lab.states().len()), (2, 2));
    lab.assert_nothing_is_left();
}

#[test]
fn an_interrupt_ends_it_with_its_children() {
    let lab = lab("inputs: []");
    lab.write("seed.sh", "sleep 600 & echo >>../runs; wait");
    let child = lab.spawn(&["prepare"]);
    wait_until("it runs", || runs(&lab) == 1);
    signal(&child, Signal::INT);
    assert_eq!(Answer::of(child).code, Some(130));
    lab.assert_nothing_is_left();
}

#[test]
fn a_stage_that_is_written_wrongly_is_explained() {
    let lab = Lab::new();
    for (stage, code, expected) in [
        ("command: []", "invalid_config", "a list of a program and its arguments"),
        ("command: sh seed.sh", "invalid_config", "a list of a program and its arguments"),
        ("{command: [sh], sql: a.sql}", "invalid_config", "must be either"),
        (
            "{sql: a.sql, incremental: true}",
            "invalid_config",
            "a `sql` stage in pgstrata.yaml cannot have `incremental`",
        ),
        ("{command: [sh], env: [A=1]}", "invalid_config", "\"A=1\" is no name of an environment variable"),
        ("{command: [sh], inputs: ['a***']}", "usage", "a*** is no file, and no glob either"),
        ("command: [no-such-program]", "usage", "cannot run no-such-program"),
        ("initdb: nowhere", "usage", "there is no folder nowhere"),
    ] {
        recipe(&lab, stage);
        let message = lab.error(&["prepare"], 2, code)["message"].to_string().replace("\\\"", "\"");
        assert!(message.contains(expected), "{stage}: {message}");
    }
}

#[test]
fn up_never_runs_a_changed_one_on_the_users_rows() {
    let lab = lab("inputs: [data]");
    lab.up(&[]).query("INSERT INTO t VALUES ('mine')");
    lab.write("data/b.txt", "two\n");
    assert_eq!(lab.json(&["show", "dev"])["behind"], true);
    let fresh = lab.up(&[]);
    assert_eq!((fresh.answer["action"].as_str(), words(&fresh).as_str()), (Some("created"), "one two"));
    assert_eq!(words(&lab.open("dev@1")), "mine one");

    // Beside a changelog it is seed data, which is not worth a database. Other arguments make no new step of it.
    let lab = self::lab("inputs: [data]");
    lab.write("log.sql", crate::support::formatted_sql(&["CREATE TABLE t (word text)"]));
    lab.edit("pgstrata.yaml", "sql: schema.sql", "liquibase: {changelogFile: log.sql}");
    lab.up(&[]).query("INSERT INTO t VALUES ('mine')");
    lab.edit("pgstrata.yaml", "seed.sh]", "seed.sh, --fast]");
    let answer = lab.run(&["--json", "up"]).success();
    assert!(
        answer.stderr.contains("sh seed.sh --fast has changed since it was run, and is not run again"),
        "{answer:?}"
    );
    assert_eq!(words(&Database::of(answer.json())), "mine one");
}

#[test]
fn up_runs_an_incremental_one_again_and_keeps_the_rows_if_that_fails() {
    let lab = lab("inputs: [data], incremental: true");
    lab.edit("seed.sh", "cat data/*.txt | psql -qc 'COPY t FROM stdin'", "psql -qv ON_ERROR_STOP=1 -f data/a.txt");
    lab.write("data/a.txt", "CREATE UNIQUE INDEX IF NOT EXISTS once ON t (word);\n");
    lab.up(&[]).query("INSERT INTO t VALUES ('mine')");
    assert_eq!((lab.up(&[]).answer["action"].as_str(), runs(&lab)), (Some("unchanged"), 1));
    lab.edit("data/a.txt", "\n", "\nINSERT INTO t VALUES ('two') ON CONFLICT DO NOTHING;\n");
    let updated = lab.up(&[]);
    assert_eq!((updated.answer["action"].as_str(), words(&updated).as_str()), (Some("updated"), "mine two"));
    lab.edit("data/a.txt", "NOTHING;", "NOTHING; INSERT INTO t VALUES ('mine');");
    assert!(lab.error(&["up"], 1, "step_failed")["hint"].to_string().contains("fails on the rows of dev"));
    assert_eq!(words(&lab.open("dev")), "mine two");

    // With no inputs, nothing says that it has not changed.
    lab.write("data/a.txt", "INSERT INTO t SELECT count(*) FROM t");
    lab.edit("pgstrata.yaml", "inputs: [data],", "");
    assert_eq!([(); 2].map(|()| words(&lab.up(&[]))), ["2 mine two", "2 3 mine two"]);
}
