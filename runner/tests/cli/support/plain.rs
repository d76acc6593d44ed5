//! The reference: Liquibase's own command line, on a new cluster.

use std::collections::BTreeMap;

use liquibase_bridge::Java;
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
        let (served, wanted) = (picture::take(&database.endpoint), self.plain(&database.endpoint, arguments));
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

    fn plain(&self, like: &Endpoint, arguments: &[&str]) -> Vec<String> {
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

        let home = std::path::Path::new(&self.variables["LIQUIBASE_HOME"]);
        let mut command = self.program(Java::find(home, &host.environment).unwrap().program);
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
        command.arg("-jar").arg(home.join("internal/lib/liquibase-core.jar")).args(global);
        command.arg(if has("--count") {
            "update-count"
        } else if has("--tag") {
            "update-to-tag"
        } else {
            "update"
        });
        command.arg(format!("--url=jdbc:postgresql://127.0.0.1:{port}/{database}"));
        succeed(command.arg(format!("--username={username}")).arg(format!("--password={password}")).args(&own));
        picture::take(&server.door.endpoint)
    }
}
