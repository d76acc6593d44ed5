//! Homes of Liquibase 4.9 to 5, each against its own command line.

use std::path::PathBuf;

use host::Artifact;

use crate::check::rollbacks::assert_liquibases_own_rollbacks_are_judged;
use crate::support::{HOST, LIQUIBASE, Lab, formatted_sql, xml};

/// Those of Spring Boot 2.7 to 4, and those at which Liquibase changed what the bridge uses.
const VERSIONS: [(&str, &str); 13] = [
    ("4.9.1", "95e970a4baad93ccc5e39106d93de9897661b56efe4e1a050b3a4d924c4a903a"),
    ("4.12.0", "425070a687b75971c627f050f599dfc2369e15b536d220bcf0139811d026e437"),
    ("4.16.1", "9430acc492e25c40c7f60f84fef69aeab3f32903a0c31b6c719cff62e3207d06"),
    ("4.17.2", "26a6abf514fd5b62f84ffd4f01418679ef2c510fba3dde9a89744b1290e5d48e"),
    ("4.20.0", "c78cf089ed18a8ca3329b960e2400b13ea4b21fd86ef2fb6c151fc587baaeecd"),
    ("4.21.1", "3a17c1290187926bf5dbfdd054b5f9892c50849991cd06919c429fb32727400a"),
    ("4.23.2", "4a6895d5a4af4cb514ac8e7cb38735f406f5600ad5fd072e114a3b309e9535bb"),
    ("4.24.0", "1510511c1e38a2e045139486c97164e6cab2e320d3921c22e75883e62e33a5b2"),
    ("4.26.0", "57cebecfc3b5c8a5e7f5272a1800c7977ba02162a51a64c218fdb987c5b03909"),
    ("4.27.0", "a61d166278cb226ebbe5f79db1dc19639c23971da44958b242b134ba458df227"),
    ("4.28.0", "3256fa7412bf0534822bab12d2e84c291e64c1c62fcbe756fe44e7c3d314995d"),
    ("4.31.1", "7c1e374da4f69befe5b1911144d196f6e9d76865b12231849b46008495052490"),
    ("5.0.5", "b75f32e11fa1589df142ad3a4763fa686001203af32237369549ba6043970f23"),
];
const OLD_YAML: Artifact<'_> = Artifact {
    group: "org.yaml",
    name: "snakeyaml",
    version: "1.33",
    sha256: "11ff459788f0a2d781f56a4a86d7e69202cebacd0273d5269c4ae9f02f3fd8f0",
};

const CHANGELOG: &str = r#"
<changeSet id="1" author="t"><sql>CREATE TABLE t (a varchar(99))</sql></changeSet>
<changeSet id="2" author="t" context="demo"><sql>INSERT INTO t VALUES ('demo ${given} ${of_file} ${OF_VARIABLE}')</sql></changeSet>
<changeSet id="3" author="t" context="other"><sql>INSERT INTO t VALUES ('other')</sql></changeSet>
<changeSet id="4" author="t" labels="paid"><sql>INSERT INTO t VALUES ('paid')</sql></changeSet>
<changeSet id="5" author="t"><loadData tableName="t" usePreparedStatements="true" file="rows.csv" relativeToChangelogFile="true"/></changeSet>
<includeAll path="more" relativeToChangelogFile="true"/>"#;

#[test]
#[ignore = "needs Maven Central"]
fn an_old_liquibase_runs_whole_and_gets_hits() {
    chosen("4.9.1 4.24.0").filter(|version| numbers(version) < (4, 27)).for_each(|version| follow_edits(&version));
}

#[test]
#[ignore = "needs Maven Central"]
fn a_later_liquibase_resumes_and_gets_a_driver_if_it_has_none() {
    chosen("5.0.5").filter(|version| numbers(version) >= (4, 27)).for_each(|version| follow_edits(&version));
}

fn follow_edits(version: &str) {
    println!("Liquibase {version}");
    let mut lab = Lab::new();
    lab.set("LIQUIBASE_HOME", home(version)).set("OF_VARIABLE", "one");
    lab.write(
        "liquibase.properties",
        "changeLogFile=db/log.xml\nparameter.of_file=file\ndatabaseChangeLogTableName=history\n",
    );
    lab.write("db/log.xml", xml(CHANGELOG).replace("dbchangelog-latest", "dbchangelog-4.9"));
    lab.write("db/rows.csv", "a\nloaded\n");
    lab.write("db/more/a.sql", formatted_sql(&["INSERT INTO t VALUES ('a')"]));
    let arguments = ["--contexts=demo", "--labels=!paid", "-Dgiven=flag"];
    let of_file = if numbers(version) == (4, 21) { "${of_file}" } else { "file" };
    let cold = lab.prepare(&arguments);
    assert_eq!(
        (cold.steps(), cold.query("SELECT a FROM t ORDER BY 1")),
        ((0, 4), format!("a\ndemo flag {of_file} one\nloaded"))
    );
    assert_eq!(cold.query("SELECT DISTINCT liquibase FROM history"), version);
    lab.assert_plain_makes(&cold, &arguments);
    assert_eq!(lab.prepare(&arguments).steps(), (4, 0));

    let kept = |steps| if numbers(version) < (4, 27) { 0 } else { steps };
    lab.write("db/more/b.sql", formatted_sql(&["INSERT INTO t VALUES ('b')"]));
    assert_eq!(lab.prepare(&arguments).steps(), (kept(4), 5 - kept(4)));
    lab.write("db/rows.csv", "a\nedited\n");
    assert_eq!(lab.prepare(&arguments).steps(), (kept(2), 5 - kept(2)));
    lab.set("OF_VARIABLE", "two");
    assert_eq!(
        lab.prepare(&arguments).query("SELECT a FROM t ORDER BY 1"),
        format!("a\nb\ndemo flag {of_file} two\nedited")
    );

    lab.write("db/more/c.sql", formatted_sql(&["SELECT broken"]));
    let error = lab.error(&[&["prepare"], &arguments[..]].concat(), 1, "step_failed");
    assert!(error["details"]["step"].as_str().unwrap().starts_with("db/more/c.sql"), "{error}");

    assert_liquibases_own_rollbacks_are_judged(&lab);
}

/// `PGSTRATA_TEST_LIQUIBASE` may name other versions, or be `all`.
fn chosen(usual: &str) -> impl Iterator<Item = String> {
    let names = std::env::var("PGSTRATA_TEST_LIQUIBASE").unwrap_or_else(|_| usual.into());
    let all = VERSIONS.iter().map(|(version, _)| (*version).to_owned());
    all.filter(move |version| names == "all" || names.split(' ').any(|name| name == version))
}

fn numbers(version: &str) -> (u32, u32) {
    let mut parts = version.split('.').map(|part| part.parse().unwrap());
    (parts.next().unwrap(), parts.next().unwrap())
}

/// Laid out as that version's archive is.
pub(crate) fn home(version: &str) -> PathBuf {
    let sha256 = VERSIONS.iter().find(|(known, _)| *known == version).unwrap().1;
    let home = HOST.cache.join(format!("test-home-{version}"));
    let (core, libraries) = if numbers(version) < (4, 11) {
        ("liquibase.jar", "lib")
    } else {
        ("internal/lib/liquibase-core.jar", "internal/lib")
    };
    let fill = |staged: &std::path::Path| {
        fs_err::create_dir_all(staged.join(libraries))?;
        for jar in host::files_under(&LIQUIBASE.join("internal/lib"), 1) {
            let is_left_out =
                liquibase_bridge::is_core(&jar) || liquibase_bridge::is_driver(&jar) && version.starts_with('5');
            if !is_left_out {
                fs_err::copy(&jar, staged.join(libraries).join(jar.file_name().unwrap()))?;
            }
        }
        if numbers(version) < (4, 21) {
            HOST.fetch_artifact(OLD_YAML, &staged.join(libraries).join("snakeyaml.jar"))?;
        }
        HOST.fetch_artifact(
            Artifact { group: "org.liquibase", name: "liquibase-core", version, sha256 },
            &staged.join(core),
        )
    };
    HOST.install(&home, fill).unwrap();
    home
}
