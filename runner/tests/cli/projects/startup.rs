//! Letting a Spring Boot application make its database.

use std::net::TcpListener;

use super::connections::{application, set};
use crate::support::{formatted_sql, succeed};

const CONFIGURATION: &str = "src/main/java/app/Own.java";
const TENANTS: &str = r#"@Bean @DependsOn("liquibase") liquibase.integration.spring.MultiTenantSpringLiquibase tenants(javax.sql.DataSource source) {
    var each = new liquibase.integration.spring.MultiTenantSpringLiquibase();
    each.setDataSource(source);
    each.setChangeLog("classpath:tenant.sql");
    each.setSchemas(java.util.List.of("north", "south"));
    return each;
}
@Bean org.springframework.boot.ApplicationRunner never() { return words -> { throw new IllegalStateException(); }; }"#;

fn configuration(beans: &str) -> String {
    format!("package app;\nimport org.springframework.context.annotation.*;\n@Configuration class Own {{\n{beans}\n}}")
}

#[test]
#[ignore = "needs Maven"]
fn a_start_up_serves_what_code_sets_up_and_is_cached_by_its_class_path_and_settings() {
    let mut lab =
        application(&["CREATE SCHEMA north; CREATE SCHEMA south; CREATE TABLE kept AS SELECT '${word}' AS word"]);
    set(&lab, "spring.liquibase.parameters.word=${SHOP_WORD:one}\nspring.liquibase.drop-first=true");
    lab.write("src/main/resources/tenant.sql", formatted_sql(&["CREATE TABLE ${database.defaultSchemaName}.note ()"]));
    lab.write(CONFIGURATION, configuration(TENANTS));
    let stop = lab.error(&["prepare"], 2, "project_undecided");
    assert!(stop["hint"].as_str().unwrap().starts_with("--start-application starts"), "{stop}");

    let start = ["--start-application"];
    let notes =
        "SELECT current_user, current_database(), string_agg(schemaname, ' ' ORDER BY schemaname), (TABLE kept LIMIT 1)
                 FROM pg_tables WHERE tablename = 'note'";
    let dev = lab.up(&start);
    assert_eq!(dev.query(notes), "owner|shop|north south|one");
    lab.set("UNRELATED", "1").assert_a_hit_starts_nothing(&start);

    dev.query("UPDATE kept SET word = 'mine'");
    lab.write(
        "src/main/resources/tenant.sql",
        formatted_sql(&[
            "CREATE TABLE ${database.defaultSchemaName}.note ()",
            "CREATE TABLE ${database.defaultSchemaName}.later ()",
        ]),
    );
    assert_eq!(lab.up(&start).query("SELECT word, (SELECT count(*) FROM south.later) FROM kept"), "mine|0");
    lab.set("SHOP_WORD", "two");
    assert_eq!(lab.prepare_project(&start).database.query(notes), "owner|shop|north south|two");

    lab.json(&["init"]);
    assert_eq!(lab.prepare_project(&[]).database.query(notes), "owner|shop|north south|two");
}

#[test]
#[ignore = "needs Maven"]
fn an_application_that_would_reach_another_server_is_not_started() {
    let lab = application(&["CREATE TABLE note ()"]);
    let other = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = other.local_addr().unwrap();
    let refusal = || lab.error(&["prepare", "--start-application"], 2, "usage")["message"].as_str().unwrap().to_owned();
    set(&lab, &format!("reports.url=jdbc:postgresql://{address}/reports"));
    assert!(refusal().contains("reports.url leads to a second server"));

    set(&lab, "");
    let connect = format!(r#"java.sql.DriverManager.getConnection("jdbc:postgresql://{address}/reports")"#);
    lab.write(
        CONFIGURATION,
        configuration(&format!("@Bean Object reports() throws Exception {{ return {connect}; }}")),
    );
    assert!(refusal().contains(&format!("it connects to {address}")));
    other.set_nonblocking(true).unwrap();
    assert_eq!(other.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[test]
#[ignore = "needs Maven"]
fn an_audit_tells_what_only_the_start_up_makes_and_a_failed_one_says_why() {
    let mut lab = application(&["CREATE TABLE note ()"]);
    lab.write(
        CONFIGURATION,
        configuration(r#"@org.springframework.beans.factory.annotation.Value("${shop.signing-key}") String key;"#),
    );
    let error = lab.error(&["prepare", "--start-application"], 1, "step_failed");
    assert!(error["hint"].as_str().unwrap().contains("Set the variable SHOP_SIGNING_KEY,"), "{error}");
    lab.set("SHOP_SIGNING_KEY", "any");

    set(&lab, "spring.sql.init.mode=always");
    lab.write("src/main/resources/schema.sql", "CREATE TABLE of_script ();");
    let audit = lab.run(&["audit", "--start-application"]);
    assert!(audit.code == Some(1) && audit.stdout.contains("of_script"), "{}", audit.transcript());

    lab.write("src/main/resources/schema.sql", "CREATE TABLE absent.t ();");
    let error = lab.error(&["prepare", "--start-application"], 1, "step_failed");
    assert!(error["message"].as_str().unwrap().contains(r#"schema "absent" does not exist"#), "{error}");
}

#[test]
#[ignore = "needs Maven"]
fn a_database_that_lacks_what_else_the_start_up_makes_is_served_only_to_the_application() {
    let mut lab = application(&["CREATE TABLE note ()"]);
    set(&lab, "spring.sql.init.mode=always\nspring.sql.init.schema-locations[0]=classpath:more.sql");
    lab.install_script("java", "true");
    for command in [&["prepare"][..], &["up"], &["run", "--scope=main", "--", "true"]] {
        let stop = lab.error(command, 2, "project_undecided");
        assert!(stop["message"].as_str().unwrap().starts_with("with spring.sql.init.mode=always"), "{stop}");
        assert!(stop["hint"].as_str().unwrap().starts_with("--start-application starts"), "{stop}");
    }
    lab.run(&["run", "--", "java", "-jar", "app.jar"]).success();
    lab.json(&["check", "--all"]);
    lab.json(&["init"]);
    assert_eq!(lab.prepare_project(&[]).database.query("SELECT count(*) FROM note"), "0");
}

#[test]
#[ignore = "needs Maven"]
fn up_keeps_the_rows_of_an_application_that_makes_its_tables_anew_without_liquibase() {
    let lab = application(&[]);
    let settings = "spring.liquibase.enabled=false\nspring.sql.init.mode=always";
    set(&lab, settings);
    lab.write("src/main/resources/schema.sql", "DROP TABLE IF EXISTS note; CREATE TABLE note ();");
    lab.up(&["--start-application"]).query("INSERT INTO note DEFAULT VALUES");
    set(&lab, &format!("{settings}\nshop.edited=true"));
    assert_eq!(lab.up(&["--start-application"]).query("SELECT count(*) FROM note"), "1");
}

#[test]
#[ignore = "needs Maven"]
fn a_starter_with_a_liquibase_bean_of_its_own_is_a_stop() {
    let lab = application(&["CREATE TABLE note ()"]);
    lab.write("lib/Bean.java", "package org.springframework.context.annotation; public @interface Bean {}");
    let class = "package platform; class TenantSpringLiquibase {}
        class Tenants { @org.springframework.context.annotation.Bean TenantSpringLiquibase each() { return null; } }";
    lab.write("lib/Tenants.java", class);
    lab.write("lib/META-INF/spring.factories", "");
    let build = "cd lib && javac -d . *.java && jar cf ../platform.jar platform META-INF";
    succeed(lab.program("sh").args(["-c", build]));
    let stop = lab.error(&["prepare", "--classpath=platform.jar"], 2, "project_undecided");
    assert_eq!(stop["message"], "a library sets Liquibase up, in platform.Tenants");
    lab.write("pgstrata.yaml", stop["details"]["recipe"].as_str().unwrap());
    assert_eq!(lab.prepare(&[]).query("SELECT count(*) FROM note"), "0");
}
