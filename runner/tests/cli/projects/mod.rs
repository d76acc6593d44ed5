//! Whole projects, with real Maven, Gradle and frameworks.

mod connections;
mod frameworks;
mod gradle;
mod plugins;
mod remedies;
mod spring;
mod startup;
mod unasked;

use std::os::unix::fs::PermissionsExt;

use crate::support::{Answer, Database, HOST, Lab};

/// A changelog whose rows show which contexts and which parameter it was run with.
const NOTES: &str = "--liquibase formatted sql
--changeset test:table
CREATE TABLE note (body text);
--changeset test:always
INSERT INTO note VALUES ('always ${currency}');
--changeset test:demo context:demo
INSERT INTO note VALUES ('demo');
--changeset test:test context:test
INSERT INTO note VALUES ('test');
--changeset test:prod context:prod
INSERT INTO note VALUES ('prod');
";

/// A prepare, with what it has said.
struct Prepared {
    database: Database,
    stderr: String,
}

impl Prepared {
    fn notes(&self) -> String {
        self.database.query("SELECT string_agg(body, ', ' ORDER BY body) FROM note")
    }

    fn builds(&self) -> Vec<&str> {
        self.stderr.lines().filter_map(|line| line.strip_prefix("Asking ")).collect()
    }

    fn project(&self) -> &serde_json::Value {
        &self.database.answer["project"]
    }
}

impl Lab {
    /// Its Java notes each start, which [`Lab::javas_started`] counts.
    fn of_project() -> Self {
        let mut lab = Self::new();
        let java = liquibase_bridge::Java::find(None, &HOST.environment).unwrap().program;
        let real = fs_err::canonicalize(java).unwrap().ancestors().nth(2).unwrap().to_owned();
        let home = lab.path("jdk");
        fs_err::create_dir_all(home.join("bin")).unwrap();
        let script = format!(
            "#!/bin/sh\necho >>'{}'\nexec '{}/bin/java' \"$@\"\n",
            lab.path("starts").display(),
            real.display()
        );
        fs_err::write(home.join("bin/java"), script).unwrap();
        fs_err::set_permissions(home.join("bin/java"), PermissionsExt::from_mode(0o755)).unwrap();
        for name in ["release", "bin/javac"] {
            fs_err::os::unix::fs::symlink(real.join(name), home.join(name)).unwrap();
        }
        lab.set("JAVA_HOME", home).set("MAVEN_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC");
        lab.git("init -q");
        lab
    }

    fn javas_started(&self) -> usize {
        fs_err::read(self.path("starts")).unwrap_or_default().len()
    }

    #[track_caller]
    fn prepare_project(&self, arguments: &[&str]) -> Prepared {
        let answer: Answer = self.run(&[&["prepare", "--json"], arguments].concat()).success();
        Prepared { database: Database::of(answer.json()), stderr: answer.stderr }
    }

    #[track_caller]
    fn assert_a_hit_starts_nothing(&self, arguments: &[&str]) {
        let before = self.javas_started();
        assert!(before > 0);
        let again = self.prepare_project(arguments);
        assert_eq!((again.database.steps().1, self.javas_started()), (0, before), "{}", again.stderr);
    }
}

/// `dependencies` are of the form `group:name` or `group:name:version`.
fn pom(name: &str, dependencies: &[&str], rest: &str) -> String {
    let dependencies: String = dependencies.iter().map(|one| dependency(one, "")).collect();
    format!(
        "<project><modelVersion>4.0.0</modelVersion><groupId>test</groupId><artifactId>{name}</artifactId>\
         <version>1</version><dependencies>{dependencies}</dependencies>{rest}</project>"
    )
}

fn dependency(name: &str, rest: &str) -> String {
    let parts = ["groupId", "artifactId", "version"].into_iter().zip(name.split(':'));
    let parts: Vec<_> = parts.map(|(tag, text)| format!("<{tag}>{text}</{tag}>")).collect();
    format!("<dependency>{}{rest}</dependency>", parts.concat())
}

fn bom(name: &str) -> String {
    let import = dependency(name, "<type>pom</type><scope>import</scope>");
    format!("<dependencyManagement><dependencies>{import}</dependencies></dependencyManagement>")
}

/// A custom change in the package `app` that inserts a note.
fn custom_change(name: &str, text: &str) -> String {
    format!(
        r#"package app;
        public class {name} implements liquibase.change.custom.CustomSqlChange {{
            public liquibase.statement.SqlStatement[] generateStatements(liquibase.database.Database database) {{
                String sql = "INSERT INTO note VALUES ('" + {text} + "')";
                return new liquibase.statement.SqlStatement[] {{new liquibase.statement.core.RawSqlStatement(sql)}};
            }}
            public String getConfirmationMessage() {{ return "done"; }}
            public void setUp() {{}}
            public void setFileOpener(liquibase.resource.ResourceAccessor files) {{}}
            public liquibase.exception.ValidationErrors validate(liquibase.database.Database database) {{
                return new liquibase.exception.ValidationErrors();
            }}
        }}"#
    )
}
