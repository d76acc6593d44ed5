//! Projects whose build tool cannot answer.

use super::connections::application;
use super::{NOTES, custom_change, pom};
use crate::support::{LIQUIBASE, Lab, formatted_sql};

/// Its wrapper fails as Maven does with a private repository out of reach.
fn unreachable() -> Lab {
    let lab = Lab::of_project();
    lab.write("pom.xml", pom("app", &["org.springframework.boot:spring-boot-starter-jdbc"], ""));
    lab.write("mvnw", "echo '[ERROR] Could not transfer artifact from private'; exit 1");
    lab.write("src/main/resources/db/notes.sql", NOTES);
    lab
}

fn bean(changelog: &str, more: &str) -> String {
    format!(
        "@Bean SpringLiquibase made() {{\n var bean = new SpringLiquibase();\n bean.setChangeLog(\"{changelog}\");\n {more}\n}}"
    )
}

#[test]
fn settings_that_are_sure_are_taken_and_others_are_asked_for() {
    let mut lab = unreachable();
    let settings = "spring.liquibase:\n  change-log: classpath:/db/notes.sql\n  contexts: prod\n  parameters.currency: ${MONEY:EUR}\n";
    lab.write("src/main/resources/application.yml", settings);
    lab.write("src/main/resources/application-dev.properties", "spring.liquibase.contexts=demo");
    let stop = lab.error(&["prepare"], 2, "project_undecided");
    assert!(stop["message"].as_str().unwrap().contains("version is unknown, because Maven could not"), "{stop}");
    assert_eq!(stop["details"]["command"], "pgstrata init");
    lab.json(&["init"]);
    let decided = lab.prepare_project(&[]);
    assert_eq!((decided.notes(), decided.builds().len()), ("always EUR, prod".into(), 0));
    let assumption = decided.project()["assumptions"][0].as_str().unwrap();
    assert!(assumption.contains("Could not transfer artifact") && assumption.contains("--liquibase"), "{assumption}");
    fs_err::remove_file(lab.project.join("pgstrata.yaml")).unwrap();
    lab.set("PGSTRATA_LIQUIBASE", &*LIQUIBASE);

    lab.write("src/main/resources/application.yml", format!("{settings}spring.profiles.active: @profiles@"));
    let error = lab.error(&["prepare"], 2, "project_undecided");
    assert!(
        error["message"]
            .as_str()
            .unwrap()
            .contains(r#""demo" under the profile dev in src/main/resources/application-dev"#)
    );
    assert_eq!(error["hint"], "Decide it with --profile=dev, or with --contexts=demo.");
    assert_eq!(lab.prepare_project(&["--profile=dev"]).notes(), "always EUR, demo");
    lab.error(&["prepare", "--profile=dev", "--changelog-file=src/main/resources/db/notes.sql"], 2, "usage");
}

#[test]
fn settings_are_decoded_as_their_framework_would_or_not_at_all() {
    let mut lab = unreachable();
    lab.set("PGSTRATA_LIQUIBASE", &*LIQUIBASE);
    let settings = b"spring.liquibase.change-log=db/notes.sql\nspring.liquibase.contexts=prod\n\
                     spring.liquibase.parameters.currency=caf\xe9";
    lab.write("src/main/resources/application.properties", settings);
    assert_eq!(lab.prepare_project(&[]).notes(), "always café, prod");
    lab.write("src/main/resources/application.yml", b"a: 1\nb: caf\xe9");
    let error = lab.error(&["prepare"], 2, "invalid_config");
    assert!(error["message"].as_str().unwrap().ends_with("application.yml:2: this line is not UTF-8"), "{error}");
}

#[test]
fn a_plain_bean_is_served_and_any_other_gets_a_recipe_that_works() {
    let mut lab = unreachable();
    lab.set("PGSTRATA_LIQUIBASE", &*LIQUIBASE);
    lab.write("src/main/java/One.java", bean("classpath:db/notes.sql", "bean.setContexts(\"demo\");"));
    assert_eq!(lab.prepare_project(&["-Dcurrency=EUR"]).notes(), "always EUR, demo");

    lab.write("src/main/java/Two.java", bean("classpath:db/more.sql", "bean.setTag(tag);"));
    lab.write("src/main/resources/db/more.sql", formatted_sql(&["DELETE FROM note WHERE body <> 'demo'"]));
    let stop = lab.error(&["prepare", "-Dsecret=hidden"], 2, "project_undecided");
    assert_eq!(stop["message"], "src/main/java/Two.java computes Liquibase's tag as it runs");
    let recipe = stop["details"]["recipe"].as_str().unwrap();
    assert!(stop["hint"].as_str().unwrap().ends_with(recipe.trim_end()) && !recipe.contains("hidden"), "{stop}");
    lab.write("pgstrata.yaml", recipe);
    assert_eq!(lab.prepare_project(&[]).notes(), "demo");
}

#[test]
fn a_changelog_in_an_unusual_place_is_listed_with_its_command() {
    let lab = Lab::new();
    lab.write("schema/parts/first.sql", formatted_sql(&["CREATE TABLE found ()"]));
    lab.write("schema/all.yaml", "databaseChangeLog:\n  - include: {file: parts/first.sql}");
    let error = lab.error(&["prepare"], 2, "usage");
    let flags: Vec<_> =
        error["hint"].as_str().unwrap().rsplit_once("pgstrata prepare ").unwrap().1.split(' ').collect();
    assert_eq!(lab.prepare(&flags).query("SELECT count(*) FROM found"), "0");
}

#[test]
fn a_custom_change_is_compiled_alone_and_each_application_gets_its_command() {
    let mut lab = Lab::of_project();
    for name in ["a b", "deep/down/other"] {
        let master = "databaseChangeLog:\n  - include: {file: notes.sql}\n  - changeSet: {id: c, author: t, changes: [customChange: {class: app.Own}]}";
        lab.write(&format!("{name}/src/main/resources/db/changeLog.yaml"), master);
        lab.write(&format!("{name}/src/main/resources/notes.sql"), NOTES);
        lab.write(&format!("{name}/src/main/java/app/Own.java"), custom_change("Own", &format!("\"{name}\"")));
    }
    let commands = lab.error(&["prepare"], 2, "ambiguous")["details"]["commands"].clone();
    assert_eq!(
        commands,
        serde_json::json!(["pgstrata prepare --module='a b'", "pgstrata prepare --module=deep/down/other"])
    );
    lab.error(&["prepare", "--module=nothing"], 2, "not_found");
    lab.project.push("a b");
    lab.set("LIQUIBASE_COMMAND_CONTEXTS", "none");
    assert_eq!(lab.prepare_project(&["-Dcurrency=EUR"]).notes(), "a b, always EUR");
    lab.assert_a_hit_starts_nothing(&["-Dcurrency=EUR"]);
}

#[test]
#[ignore = "needs Maven"]
fn a_dependency_that_cannot_be_resolved_stops_it_until_the_recipe_does_without() {
    let lab = application(&["CREATE TABLE note ()"]);
    let own =
        "<dependency><groupId>test</groupId><artifactId>changes</artifactId><version>1-SNAPSHOT</version></dependency>";
    let pom = fs_err::read_to_string(lab.project.join("pom.xml")).unwrap();
    lab.write("pom.xml", pom.replace("</dependencies>", &format!("{own}</dependencies>")));
    let stop = lab.error(&["prepare"], 2, "project_undecided");
    assert!(stop["message"].as_str().unwrap().starts_with("Maven cannot resolve test:changes:1-SNAPSHOT"), "{stop}");
    let refusal = lab.run(&["prepare", "--start-application"]);
    assert!(refusal.code != Some(0) && refusal.stderr.contains("cannot resolve test:changes"), "{}", refusal.stderr);
    lab.json(&["init"]);
    let decided = lab.prepare_project(&[]);
    assert!(decided.project()["assumptions"][0].as_str().unwrap().contains("test:changes"));
    assert_eq!(decided.database.query("SELECT count(*) FROM note"), "0");
}

#[test]
#[ignore = "needs Maven"]
fn a_dependency_that_cannot_be_resolved_may_be_the_one_that_brings_liquibase() {
    for changelog in ["src/main/resources/db/changelog/db.changelog-master.sql", "db/changelog/db.changelog-master.sql"]
    {
        let lab = Lab::of_project();
        lab.write("pom.xml", pom("app", &["test:platform:1-SNAPSHOT"], ""));
        lab.write(changelog, formatted_sql(&["CREATE TABLE note ()"]));
        let stop = lab.error(&["prepare"], 2, "project_undecided");
        let message = stop["message"].as_str().unwrap();
        assert!(message.contains("version is unknown") && message.contains("test:platform"), "{stop}");
        lab.json(&["init"]);
        assert_eq!(lab.prepare(&[]).query("SELECT count(*) FROM note"), "0");
    }
}
