//! Spring Boot on Maven, held against the application's own start-up.

use super::{NOTES, Prepared, custom_change, pom};
use crate::support::{Lab, formatted_sql, succeed};

pub(super) const APPLICATION: &str = "package app;
@org.springframework.boot.autoconfigure.SpringBootApplication
public class Application {
    public static void main(String[] words) { org.springframework.boot.SpringApplication.run(Application.class, words).close(); }
}";
pub(super) const STARTER: &str = "org.springframework.boot:spring-boot-starter-jdbc";
pub(super) const CORE: &str = "org.liquibase:liquibase-core";
pub(super) const DRIVER: &str = "org.postgresql:postgresql";
const SETTINGS: &str = "spring:
  datasource: {url: 'jdbc:postgresql://db.invalid/shop', username: owner}
  liquibase:
    change-log: classpath:/db/master.yaml
    contexts: '@shop.contexts@'
    parameters:
      currency: ${SHOP_CURRENCY:EUR}
---
spring.config.activate.on-profile: dev
spring.liquibase.contexts: demo
";
const MASTER: &str = "databaseChangeLog:
  - include: {file: db/notes.sql}
  - changeSet: {id: first, author: test, changes: [customChange: {class: app.First}]}
  - changeSet: {id: second, author: test, changes: [customChange: {class: app.Second}]}
  - includeAll: {path: db/later}
";

pub(super) fn boot(version: &str) -> String {
    format!(
        "<parent><groupId>org.springframework.boot</groupId><artifactId>spring-boot-starter-parent</artifactId>\
         <version>{version}</version><relativePath/></parent>"
    )
}

/// The changelog and its custom changes lie in a library, and the application two folders down.
fn shop() -> Lab {
    let lab = Lab::of_project();
    let modules = "<packaging>pom</packaging><modules><module>schema</module><module>services/api</module></modules>\
                   <properties><shop.contexts>prod</shop.contexts></properties>";
    let parent = |path| {
        format!(
            "<parent><groupId>test</groupId><artifactId>shop</artifactId><version>1</version><relativePath>{path}</relativePath></parent>"
        )
    };
    lab.write("pom.xml", pom("shop", &[], &(boot("3.5.16") + modules)));
    lab.write("schema/pom.xml", pom("schema", &[CORE], &parent("..")));
    lab.write("schema/src/main/resources/db/master.yaml", MASTER);
    lab.write("schema/src/main/resources/db/notes.sql", NOTES);
    lab.write("schema/src/main/resources/db/later/1.sql", formatted_sql(&["CREATE TABLE one ()"]));
    lab.write("schema/src/main/java/app/First.java", custom_change("First", "\"first\""));
    lab.write("schema/src/main/java/app/Second.java", custom_change("Second", "Texts.WORD + Helper.word()"));
    lab.write(
        "schema/src/main/java/app/Texts.java",
        "package app; class Texts { static final String WORD = \"sec\"; }",
    );
    lab.write(
        "schema/src/main/java/app/Helper.java",
        "package app; class Helper { static String word() { return \"ond\"; } }",
    );
    lab.write("schema/src/main/java/app/Unrelated.java", "package app; class Unrelated { int a; }");
    lab.write("services/api/pom.xml", pom("api", &["test:schema:1", STARTER, DRIVER], &parent("../..")));
    lab.write("services/api/src/main/java/app/Application.java", APPLICATION);
    lab.write("services/api/src/main/resources/application.yml", SETTINGS);
    lab
}

impl Lab {
    /// Builds and starts the application in this module against a new cluster.
    #[track_caller]
    fn assert_start_up_makes(&self, served: &Prepared, module: &str) {
        let goals = ["compile", "dependency:build-classpath", "-Dmdep.outputFile=target/class-path"];
        succeed(self.program("mvn").args(["--batch-mode", "--quiet"]).args(goals));
        let target = self.project.join(module).join("target");
        let class_path =
            format!("{}/classes:{}", target.display(), fs_err::read_to_string(target.join("class-path")).unwrap());
        self.assert_makes(&served.database, |url, username, password| {
            let mut java = self.program("java");
            java.args(["-XX:TieredStopAtLevel=1", "-cp", &class_path, "app.Application"]);
            let settings = [("url", url), ("username", username), ("password", password)];
            succeed(java.args(settings.map(|(name, value)| format!("--spring.datasource.{name}={value}"))));
        });
    }
}

#[test]
#[ignore = "needs Maven"]
fn modules_are_served_as_they_start_and_only_edits_that_matter_start_maven() {
    let lab = shop();
    let forbidden = lab.error(&["prepare", "--no-build"], 2, "project_undecided");
    assert!(forbidden["message"].as_str().unwrap().contains("--no-build forbids it"), "{forbidden}");
    let first = lab.prepare_project(&[]);
    let purposes = ["give the class path", "filter application.yml", "compile app.First"];
    assert_eq!(first.builds(), purposes.map(|purpose| format!("Maven to {purpose} (mvn)")));
    assert_eq!(first.notes(), "always EUR, first, prod, second");
    assert_eq!(first.database.query("SELECT current_database(), current_user"), "shop|owner");
    lab.assert_start_up_makes(&first, "services/api");
    lab.assert_a_hit_starts_nothing(&[]);

    lab.edit("schema/src/main/java/app/Unrelated.java", "int a", "int b");
    fs_err::remove_dir_all(lab.project.join("services/api/target")).unwrap();
    lab.assert_a_hit_starts_nothing(&["--no-build"]);
    // The old file is still in target/classes.
    fs_err::remove_file(lab.project.join("schema/src/main/resources/db/later/1.sql")).unwrap();
    lab.write("schema/src/main/resources/db/later/2.sql", formatted_sql(&["CREATE TABLE two ()"]));
    let edited = lab.prepare_project(&[]);
    assert_eq!((edited.database.steps(), edited.builds().len()), ((5, 1), 0));
    assert_eq!(edited.database.query("SELECT to_regclass('one'), to_regclass('two')"), "|two");

    lab.edit("schema/src/main/java/app/Helper.java", "ond", "ure");
    lab.error(&["prepare", "--no-build"], 4, "build_failed");
    let helped = lab.prepare_project(&[]);
    assert_eq!((helped.database.steps(), helped.notes()), ((4, 2), "always EUR, first, prod, secure".into()));
    lab.edit("schema/src/main/java/app/Texts.java", "sec", "nat");
    let inlined = lab.prepare_project(&[]);
    assert_eq!((inlined.database.steps(), inlined.notes()), ((4, 2), "always EUR, first, nature, prod".into()));
}

#[test]
#[ignore = "needs Maven"]
fn what_the_build_fills_in_reaches_neither_a_report_nor_the_tools_folder() {
    let mut lab = Lab::of_project();
    let filtering = "<build><resources><resource><directory>src/main/resources</directory><filtering>true</filtering>\
                     </resource></resources></build>";
    lab.write("pom.xml", pom("shop", &[STARTER, CORE, DRIVER], &(boot("3.5.16") + filtering)));
    lab.write("src/main/java/app/Application.java", APPLICATION);
    lab.write(
        "src/main/resources/application.yml",
        "spring.liquibase: {change-log: 'classpath:log.sql', parameters.key: '@env.FIRST@'}",
    );
    lab.write(
        "src/main/resources/log.sql",
        formatted_sql(&["CREATE VIEW v AS SELECT '${key} @env.SECOND@ @project.artifactId@' AS x"]),
    );
    lab.write(".gitignore", "target\n");
    lab.git("add . && git commit -qm first");
    let report =
        lab.set("FIRST", "made-up-4711").set("SECOND", "made-up-0815").run(&["check", "--all", "--markdown=-"]);
    assert!(report.stdout.contains("'${key} ${env.SECOND} shop'"), "{report:?}");
    let mut search = lab.program("grep");
    let found = search.args(["-rlE", "made-up-(4711|0815)", "--exclude=*.jar"]).arg(&lab.variables["PGSTRATA_TOOLS"]);
    assert_eq!(String::from_utf8_lossy(&found.output().unwrap().stdout), "");
    assert!(!crate::support::HOST.cache.join("projects").exists() && lab.store.join("project-cache").is_dir());
}

#[test]
#[ignore = "needs Maven"]
fn a_branch_is_checked_with_its_custom_changes_and_findings_name_the_source_files() {
    let lab = shop();
    lab.write(".gitignore", "target\n");
    lab.git("checkout -qb main && git add . && git commit -qm release");
    let file = "schema/src/main/resources/db/later/2.yaml";
    let changesets = "databaseChangeLog:
  - changeSet: {id: index, author: test, changes: [createIndex: {tableName: note, indexName: i, columns: [column: {name: body}]}]}
  - changeSet: {id: code, author: test, changes: [customChange: {class: app.First}], rollback: [customChange: {class: app.Second}]}";
    lab.write(file, changesets);
    let checked = lab.check(&[]);
    let expected = ["index warning blocking_scan public.note ShareLock", "code warning rollback_differs public.note"];
    assert_eq!(checked.findings(), expected, "{}", checked.answer);
    let last = &checked.answer["findings"][1];
    assert_eq!((&last["file"], &last["line"]), (&file.into(), &3.into()));

    // The release is known by its commit, so Maven is not asked about it again.
    lab.write(file, changesets.rsplit_once('\n').unwrap().0);
    let edited = lab.check(&[]);
    assert_eq!((edited.steps().0, edited.stderr.contains("Asking Maven")), (1, false), "{}", edited.stderr);
    let before = lab.javas_started();
    assert_eq!((lab.check(&[]).steps(), lab.javas_started()), ((1, 1), before));
}

#[test]
#[ignore = "needs Maven"]
fn profiles_scopes_and_variables_choose_and_the_choices_are_told() {
    let mut lab = Lab::of_project();
    lab.write("pom.xml", pom("app", &[STARTER, CORE], &boot("3.5.16")));
    lab.write(
        "src/main/resources/application.yml",
        SETTINGS.replace("@shop.contexts@", "prod").replace("master.yaml", "notes.sql"),
    );
    lab.write("src/main/resources/db/notes.sql", NOTES);
    lab.write("src/test/resources/config/application.properties", "spring.liquibase.contexts=test");
    let dev = lab.prepare_project(&["--profile=dev"]);
    assert_eq!(dev.notes(), "always EUR, demo");
    let line = "Module ., scope main: Spring Boot 3.5.16 (pom.xml), profiles dev (--profile), classpath:/db/notes.sql \
                (src/main/resources/application.yml), contexts demo (src/main/resources/application.yml), Liquibase 4.31.1 (pom.xml)\n";
    assert!(dev.stderr.contains(line), "{}", dev.stderr);
    assert_eq!(dev.project()["sources"]["contexts"], "src/main/resources/application.yml");
    assert_eq!((&dev.project()["framework"], &dev.project()["profiles"][0]), (&"spring-boot".into(), &"dev".into()));

    lab.set("PGSTRATA_PROFILE", "dev").set("SHOP_CURRENCY", "s3cr3t-currency");
    assert_eq!(lab.prepare_project(&[]).notes(), "always s3cr3t-currency, demo");
    let files = [lab.store.join("plans"), lab.store.join("journal"), lab.store.join("project-cache/answers")];
    for file in files.iter().flat_map(|folder| host::files_under(folder, 1)) {
        let bytes = fs_err::read(&file).unwrap_or_default();
        let plain = journal::decompress(&bytes, 1 << 26).unwrap_or(bytes);
        assert!(!String::from_utf8_lossy(&plain).contains("s3cr3t"), "{}", file.display());
    }
    lab.variables.retain(|name, _| name != "PGSTRATA_PROFILE" && name != "SHOP_CURRENCY");
    let script = "psql -Atc 'SELECT body FROM note ORDER BY 1' \"$DATABASE_URL\"";
    assert_eq!(lab.run(&["run", "--", "sh", "-c", script]).success().stdout, "always EUR\ntest\n");

    lab.json(&["init", "--profile=dev"]);
    assert_eq!(lab.prepare_project(&[]).database.state, dev.database.state);
    lab.git("add pom.xml src pgstrata.yaml && git commit -qm one");
    let revision = lab.prepare_project(&["--git-ref=HEAD"]);
    assert_eq!(
        (revision.database.state == dev.database.state, revision.builds().len()),
        (true, 0),
        "{}",
        revision.stderr
    );
    let named = lab.prepare_project(&["--liquibase", crate::support::LIQUIBASE.to_str().unwrap()]);
    assert_ne!(named.database.query("SELECT DISTINCT liquibase FROM databasechangelog"), "4.31.1");
}

#[test]
#[ignore = "needs Maven"]
fn each_spring_boot_gets_its_own_liquibase_and_file_names() {
    let versions = std::env::var("PGSTRATA_TEST_SPRING_BOOT").unwrap_or_else(|_| "2.7.18 4.0.0".into());
    for version in versions.split(' ') {
        println!("Spring Boot {version}");
        let lab = Lab::of_project();
        let liquibase = if version < "4" { CORE } else { "org.springframework.boot:spring-boot-starter-liquibase" };
        lab.write("pom.xml", pom("app", &[STARTER, liquibase, DRIVER], &boot(version)));
        lab.write("src/main/java/app/Application.java", APPLICATION);
        lab.write(
            "src/main/resources/application.properties",
            "spring.liquibase.parameters.currency=SEK\nspring.liquibase.contexts=demo",
        );
        let master = "databaseChangeLog:\n  - changeSet: {id: a, author: t, runOnChange: true, changes: [sql: {sql: SELECT 1}]}\n  \
                      - include: {file: 'classpath:/db/notes.sql'}\n  - includeAll: {path: later/, relativeToChangelogFile: true}\n";
        lab.write("src/main/resources/db/changelog/db.changelog-master.yaml", master);
        lab.write("src/main/resources/db/notes.sql", NOTES);
        lab.write("src/main/resources/db/changelog/later/1.sql", formatted_sql(&["CREATE TABLE one ()"]));
        assert_eq!(lab.prepare_project(&[]).database.steps(), (0, 5));
        lab.assert_a_hit_starts_nothing(&[]);
        lab.write("src/main/resources/db/changelog/later/2.sql", formatted_sql(&["CREATE TABLE two ()"]));
        let edited = lab.prepare_project(&[]);
        assert_eq!(edited.database.steps(), if version < "3.3" { (0, 6) } else { (5, 1) });
        lab.assert_start_up_makes(&edited, ".");
    }
}

#[test]
#[ignore = "needs Maven"]
fn up_follows_a_modules_sources_and_never_drops_first() {
    let lab = shop();
    lab.edit(
        "services/api/src/main/resources/application.yml",
        "  liquibase:\n",
        "  liquibase:\n    drop-first: true\n",
    );
    let database = lab.up(&[]);
    database.query("TRUNCATE note; INSERT INTO note VALUES ('mine')");
    assert_eq!(lab.json(&["show"])["behind"], false);
    lab.write("schema/src/main/resources/db/later/2.sql", formatted_sql(&["UPDATE note SET body = upper(body)"]));
    assert_eq!(lab.json(&["show"])["behind"], true);
    assert_eq!((lab.up(&[]).steps().1, database.query("TABLE note")), (1, "MINE".into()));
    let before = lab.javas_started();
    assert_eq!((&lab.up(&[]).answer["action"], lab.javas_started()), (&"unchanged".into(), before));
}
