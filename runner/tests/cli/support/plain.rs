//! The reference: Liquibase's own command line, on a new cluster.

use std::collections::BTreeMap;

use liquibase_bridge::{Java, Liquibase};
use pg_runtime::{Choice, Cluster, Duty, Endpoint, Runtime, ServerOptions};

use super::{Database, HOST, Lab, picture, succeed};

const GLOBAL_OPTIONS: [&str; 4] = ["--search-path", "--defaults-file", "--classpath", "--liquibase-schema-name"];

impl Lab {
    /// Prepares a database, holds it against plain Liquibase, and returns how many steps were cached and executed.
    #[track_caller]
    pub(crate) fn compare(&self, arguments: &[&str]) -> (u64, u64) {
        let database = self.prepare(arguments);
        self.assert_plain_makes(&database, arguments);
        self.json(&["rm", &database.id]);
        database.steps()
    }

    #[track_caller]
    pub(crate) fn assert_plain_makes(&self, database: &Database, arguments: &[&str]) {
        self.assert_makes(database, |url, username, password| self.run_plain(arguments, [url, username, password]));
    }

    /// `migrate` gets the JDBC URL, the user and the password of a new cluster.
    #[track_caller]
    pub(crate) fn assert_makes(&self, database: &Database, migrate: impl FnOnce(&str, &str, &str)) {
        let (served, wanted) = (picture::take(&database.endpoint), self.on_new_cluster(&database.endpoint, migrate));
        let only_in = |one: &[String], other: &[String]| {
            one.iter().filter(|line| !other.contains(line)).cloned().collect::<Vec<_>>()
        };
        assert!(
            served == wanted,
            "only served: {:#?}\nonly plain: {:#?}",
            only_in(&served, &wanted),
            only_in(&wanted, &served)
        );
    }

    fn on_new_cluster(&self, like: &Endpoint, migrate: impl FnOnce(&str, &str, &str)) -> Vec<String> {
        let mut host = HOST.clone();
        host.environment.variables.extend(self.variables.get("TZ").map(|zone| ("TZ".into(), zone.clone())));
        let choice = self.variables.get("PGSTRATA_POSTGRES").map(|choice| Choice::parse(choice.as_ref()));
        let (programs, folder) =
            (Runtime::Local(choice.unwrap_or_default().find(&host).unwrap()), tempfile::tempdir().unwrap());
        let (database, username) = (like.database.clone(), like.username.clone());
        let cluster = Cluster {
            database,
            username,
            encoding: "UTF8".into(),
            locale: "C.UTF-8".into(),
            settings: BTreeMap::new(),
        };
        programs.create_cluster(folder.path(), &cluster, &host).unwrap();
        let options = ServerOptions::new(Duty::Build, &like.database, &like.username);
        let server = programs.start(folder.path(), &options, &host).unwrap();
        let Endpoint { port, database, username, password } = &server.door.endpoint;
        migrate(&format!("jdbc:postgresql://127.0.0.1:{port}/{database}"), username, password);
        picture::take(&server.door.endpoint)
    }

    pub(crate) fn run_plain(&self, arguments: &[&str], [url, username, password]: [&str; 3]) {
        let home = std::path::Path::new(&self.variables["LIQUIBASE_HOME"]);
        let mut command = self.program(Java::find(Some(home), &HOST.environment).unwrap().program);
        command
            .args(self.variables["JAVA_OPTS"].to_str().unwrap().split(' '))
            .env("LIQUIBASE_ANALYTICS_ENABLED", "false");
        let arguments = arguments
            .iter()
            .filter(|word| !word.starts_with("--snapshots"))
            .map(|word| word.replace("--to-tag", "--tag"));
        let arguments = arguments.map(|word| word.replace("--liquibase-arg=", ""));
        let (global, own): (Vec<_>, Vec<_>) =
            arguments.partition(|word| GLOBAL_OPTIONS.iter().any(|option| word.starts_with(option)));
        let has = |option: &str| own.iter().any(|word| word.starts_with(option));
        let liquibase = Liquibase::find(Some(home), &HOST).unwrap();
        if home.join("liquibase.jar").exists() {
            let class_path = std::env::join_paths(liquibase.jars()).unwrap();
            command.arg("-cp").arg(class_path).arg("liquibase.integration.commandline.LiquibaseCommandLine");
        } else {
            command.env("LIQUIBASE_HOME", &liquibase.home).arg("-jar").arg(&liquibase.jars()[0]);
        }
        command.args(global);
        command.arg(if has("--count") {
            "update-count"
        } else if has("--tag") {
            "update-to-tag"
        } else {
            "update"
        });
        command.arg(format!("--url={url}"));
        succeed(command.arg(format!("--username={username}")).arg(format!("--password={password}")).args(&own));
    }
}
