//! A Gradle build with several projects, through its wrapper.

use super::{NOTES, custom_change};
use crate::support::{HOST, Lab, formatted_sql, succeed};

const API: &str = "apply plugin: 'java'
dependencies {
    implementation platform('org.springframework.boot:spring-boot-dependencies:3.5.16')
    implementation 'org.springframework.boot:spring-boot-starter-jdbc', project(':schema')
}
def chosen = findProperty('contexts')
processResources { filesMatching('application.properties') { expand(contexts: chosen) } }";
const SCHEMA: &str = "apply plugin: 'java-library'
dependencies { api 'org.liquibase:liquibase-core:4.31.1' }
processResources { from('later') { into 'db/later' } }";
const PLUGIN: &str = "buildscript {
    repositories { mavenCentral() }
    dependencies { classpath 'org.liquibase:liquibase-gradle-plugin:2.2.0' }
}
apply plugin: 'org.liquibase.gradle'
dependencies { liquibaseRuntime 'org.liquibase:liquibase-core:4.27.0' }
liquibase {
    activities {
        main { changelogFile 'notes.sql'; contexts 'test'; changeLogParameters([currency: 'CHF']) }
        rows { changelogFile 'rows.sql' }
        unlisted { changelogFile 'missing.sql' }
    }
    runList = 'main, rows'
}";
const PLUGIN_3: &str = "buildscript {
    repositories { mavenCentral() }
    dependencies { classpath 'org.liquibase:liquibase-gradle-plugin:3.0.2', 'org.liquibase:liquibase-core:4.31.1' }
}
apply plugin: 'org.liquibase.gradle'
dependencies { liquibaseRuntime 'org.liquibase:liquibase-core:4.31.1' }
liquibase { activities { main { changelogFile 'notes.sql'; contexts 'test' } } }";
const MASTER: &str = "databaseChangeLog:
  - include: {file: db/notes.sql}
  - changeSet: {id: first, author: test, changes: [customChange: {class: app.First}]}
  - includeAll: {path: db/later}
";

/// Ends the daemon that this program has started in the test's own Gradle home.
pub(super) struct Daemon<'a>(pub(super) &'a Lab, pub(super) &'a str);

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        succeed(self.0.program(self.1).arg("--stop"));
    }
}

#[test]
#[ignore = "needs Gradle"]
fn gradle_gives_class_paths_filters_compiles_and_has_its_plugin() {
    let mut lab = Lab::new();
    lab.set("GRADLE_USER_HOME", HOST.cache.with_file_name("gradle"));
    let _daemon = Daemon(&lab, "gradle");
    lab.write("gradlew", "echo >>wrapper-ran; exec gradle \"$@\"");
    lab.write(
        "gradle.properties",
        "contexts=demo\norg.gradle.jvmargs=-XX:TieredStopAtLevel=1\norg.gradle.configuration-cache=true",
    );
    lab.write("settings.gradle", "include 'schema', 'services:api', 'tool', 'newer'");
    lab.write("build.gradle", "subprojects { repositories { mavenCentral() } }");
    lab.write("services/api/build.gradle", API);
    let settings = "spring.liquibase.change-log=db/master.yaml\nspring.liquibase.contexts=$contexts\nspring.liquibase.parameters.currency=EUR";
    lab.write("services/api/src/main/resources/application.properties", settings);
    lab.write("schema/build.gradle", SCHEMA);
    lab.write("schema/src/main/resources/db/master.yaml", MASTER);
    lab.write("schema/src/main/resources/db/notes.sql", NOTES);
    lab.write("schema/later/1.sql", formatted_sql(&["INSERT INTO note VALUES ('one')"]));
    lab.write("schema/src/main/java/app/First.java", custom_change("First", "\"first\""));
    lab.write("tool/build.gradle", PLUGIN);
    lab.write("tool/notes.sql", NOTES);
    lab.write("tool/rows.sql", formatted_sql(&["INSERT INTO note VALUES ('row')"]));
    lab.write("newer/build.gradle", PLUGIN_3);
    lab.write("newer/notes.sql", NOTES);
    for module in ["tool", "newer"] {
        lab.write(
            &format!("{module}/gradle.properties"),
            "liquibaseContexts=prod\nliquibaseChangelogParameters=currency=SEK",
        );
    }

    let first = lab.prepare_project(&[]);
    assert_eq!((first.notes(), first.builds().len()), ("always EUR, demo, first, one".into(), 3), "{}", first.stderr);
    assert_eq!(fs_err::read(lab.project.join("wrapper-ran")).unwrap().len(), 3);
    lab.write("schema/later/2.sql", formatted_sql(&["INSERT INTO note VALUES ('two')"]));
    let edited = lab.prepare_project(&[]);
    assert_eq!((edited.database.steps(), edited.builds().len()), ((5, 1), 0));
    let of_plugin = lab.prepare_project(&["--module=tool"]);
    assert_eq!(
        (of_plugin.notes(), &of_plugin.project()["liquibase_version"]),
        ("always CHF, row, test".into(), &"4.27.0".into())
    );
    assert_eq!(lab.prepare_project(&["--module=newer"]).notes(), "always SEK, prod");
    lab.edit("gradle.properties", "demo", "prod");
    assert_eq!(lab.prepare_project(&[]).notes(), "always EUR, first, one, prod, two");
}
