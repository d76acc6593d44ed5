//! Other migration tools as `command` stages. Their recipes are those of the guide.

use crate::support::{Database, Lab};

const POM: &str = "<project><modelVersion>4.0.0</modelVersion><groupId>a</groupId><artifactId>a</artifactId>
    <version>1</version><build><plugins><plugin>
    <groupId>org.flywaydb</groupId><artifactId>flyway-maven-plugin</artifactId><version>11.14.1</version>
    <configuration><url>jdbc:postgresql://127.0.0.1:1/own</url><user>own</user><password>own</password></configuration>
    <dependencies>
    <dependency><groupId>org.flywaydb</groupId><artifactId>flyway-database-postgresql</artifactId>
    <version>11.14.1</version></dependency>
    <dependency><groupId>org.postgresql</groupId><artifactId>postgresql</artifactId><version>42.7.8</version></dependency>
    </dependencies></plugin></plugins></build></project>";

/// The guide's YAML block that has this word.
fn block_of_guide(word: &str) -> &'static str {
    let guide = include_str!("../../../../docs/guides/other-tools.md");
    guide.split("```").filter_map(|block| block.strip_prefix("yaml\n")).find(|block| block.contains(word)).unwrap()
}

/// `write` makes a migration from its number and its statement.
fn follow_a_developer(lab: &Lab, history: &str, write: impl Fn(usize, &str)) {
    write(1, "CREATE TABLE t (n int)");
    assert_eq!([(); 2].map(|()| lab.prepare(&[]).steps()), [(0, 1), (1, 0)]);
    lab.up(&[]).query("INSERT INTO t VALUES (7)");

    write(2, "ALTER TABLE t ADD m int DEFAULT 8");
    let updated = lab.up(&[]);
    assert_eq!((updated.answer["action"].as_str(), updated.query("TABLE t").as_str()), (Some("updated"), "7|8"));
    let fresh = lab.prepare(&[]);
    assert_eq!((fresh.steps(), fresh.query(history).as_str()), ((1, 0), "2"));

    write(3, "ALTER TABLE nothing ADD m int");
    let error = lab.error(&["up"], 1, "step_failed");
    assert!(error["message"].as_str().unwrap().contains("relation \"nothing\" does not exist"), "{error}");
    assert_eq!(Database::of(lab.json(&["start", "dev"])).query("TABLE t"), "7|8");
}

#[test]
#[ignore = "needs Maven"]
fn flyway_is_cached_and_updates_the_users_database() {
    let mut lab = Lab::new();
    lab.set("MAVEN_OPTS", "-XX:TieredStopAtLevel=1");
    lab.write("pom.xml", POM);
    lab.write("pgstrata.yaml", block_of_guide("flyway"));
    follow_a_developer(&lab, "SELECT max(version) FROM flyway_schema_history", |number, statement| {
        lab.write(&format!("src/main/resources/db/migration/V{number}__step.sql"), statement);
    });
}

#[test]
#[ignore = "needs Alembic"]
fn alembic_is_cached_and_updates_the_users_database() {
    let lab = Lab::new();
    crate::support::succeed(lab.program("alembic").args(["init", "migrations"]));
    let guide = include_str!("../../../../docs/guides/other-tools.md");
    let lines = guide.split("```").find_map(|block| block.strip_prefix("python\n")).unwrap();
    lab.edit("migrations/env.py", "config = context.config\n", &format!("config = context.config\n{lines}"));
    lab.write("pgstrata.yaml", block_of_guide("alembic"));
    follow_a_developer(&lab, "TABLE alembic_version", |number, statement| {
        let earlier = if number == 1 { "None".into() } else { format!("'{}'", number - 1) };
        let text = format!(
            "from alembic import op\nrevision, down_revision = '{number}', {earlier}\n\
             def upgrade():\n    op.execute('{statement}')\n"
        );
        lab.write(&format!("migrations/versions/{number}.py"), text);
    });
}
