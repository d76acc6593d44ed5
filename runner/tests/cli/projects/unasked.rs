//! Projects whose build tool cannot answer.

use super::{NOTES, custom_change, pom};
use crate::support::{Lab, formatted_sql};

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
    let lab = unreachable();
    let settings = "spring.liquibase:\n  change-log: classpath:/db/notes.sql\n  contexts: prod\n  parameters.currency: ${MONEY:EUR}\n";
    lab.write("src/main/resources/application.yml", settings);
    lab.write("src/main/resources/application-dev.properties", "spring.liquibase.contexts=demo");
    let assumed = lab.prepare_project(&[]);
    assert_eq!(assumed.notes(), "always EUR, prod");
    let assumption = assumed.project()["assumptions"][0].as_str().unwrap();
    assert!(assumption.contains("Could not transfer artifact") && assumption.contains("--liquibase"), "{assumption}");
    let again = lab.prepare_project(&[]);
    assert!(again.builds().is_empty() && again.stderr.contains("warning: Maven could not"), "{}", again.stderr);

    lab.write("src/main/resources/application.yml", format!("{settings}spring.profiles.active: @profiles@"));
    let error = lab.error(&["prepare"], 2, "project_undecided");
    assert!(
        error["message"]
            .as_str()
            .unwrap()
            .contains(r#""demo" under the profile dev in src/main/resources/application-dev"#)
    );
    assert_eq!(error["hint"], "Decide it with --profile=NAME, or with --contexts=VALUE.");
    assert_eq!(lab.prepare_project(&["--profile=dev"]).notes(), "always EUR, demo");
    lab.error(&["prepare", "--profile=dev", "--changelog-file=src/main/resources/db/notes.sql"], 2, "usage");
}

#[test]
fn settings_are_decoded_as_their_framework_would_or_not_at_all() {
    let lab = unreachable();
    let settings = b"spring.liquibase.change-log=db/notes.sql\nspring.liquibase.contexts=prod\n\
                     spring.liquibase.parameters.currency=caf\xe9";
    lab.write("src/main/resources/application.properties", settings);
    assert_eq!(lab.prepare_project(&[]).notes(), "always café, prod");
    lab.write("src/main/resources/application.yml", b"a: 1\nb: caf\xe9");
    let error = lab.error(&["prepare"], 2, "invalid_config");
    assert!(error["message"].as_str().unwrap().ends_with("application.yml:2: this line is not UTF-8"), "{error}");
}

#[test]
fn beans_made_by_hand_are_said_to_be_assumed_or_get_a_recipe_that_works() {
    let lab = unreachable();
    lab.write("src/main/java/One.java", bean("classpath:db/notes.sql", "bean.setContexts(tenant());"));
    let computed = lab.error(&["prepare"], 2, "project_undecided");
    assert!(computed["hint"].as_str().unwrap().contains("--contexts=VALUE"), "{computed}");
    lab.edit("src/main/java/One.java", "tenant());", "tenant()); bean.setTag(tag());");
    let recipe = lab.error(&["prepare"], 2, "project_undecided")["hint"].as_str().unwrap().replace("CONTEXT", "prod");
    lab.write("pgstrata.yaml", recipe.split_once('\n').unwrap().1);
    assert_eq!(lab.prepare_project(&["-Dcurrency=EUR"]).notes(), "always EUR, prod");
    fs_err::remove_file(lab.project.join("pgstrata.yaml")).unwrap();
    lab.edit("src/main/java/One.java", "tenant()); bean.setTag(tag()", "\"demo\"");
    let one = lab.prepare_project(&["-Dcurrency=EUR"]);
    assert_eq!(one.notes(), "always EUR, demo");
    assert!(one.stderr.contains("warning: src/main/java/One.java sets Liquibase up in code"), "{}", one.stderr);

    lab.write("src/main/java/Two.java", bean("classpath:db/more.sql", ""));
    lab.write("src/main/resources/db/more.sql", formatted_sql(&["DELETE FROM note WHERE body <> 'demo'"]));
    let several = lab.error(&["prepare"], 2, "project_undecided");
    lab.write("pgstrata.yaml", several["hint"].as_str().unwrap().split_once('\n').unwrap().1);
    assert_eq!(lab.prepare_project(&[]).notes(), "demo");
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
