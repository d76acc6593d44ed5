//! The reference: Liquibase's own command line, on a new cluster.

use host::Host;
use liquibase_bridge::{Java, Liquibase};
use pg_runtime::{Cluster, Endpoint, PostgresChoice, Runtime, ServerKind, ServerOptions};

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
        let Endpoint { database: name, username, .. } = &database.endpoint;
        let (programs, host) = self.server_programs();
        let folder = self.new_cluster(name, username);
        let server =
            programs.start(folder.path(), &ServerOptions::new(ServerKind::Build, name, username), &host).unwrap();
        let Endpoint { port, password, .. } = &server.connection.endpoint;
        migrate(&format!("jdbc:postgresql://127.0.0.1:{port}/{name}"), username, password);
        picture::assert_same(&picture::take(&database.endpoint), &picture::take(&server.connection.endpoint));
    }

    pub(super) fn server_programs(&self) -> (Runtime, Host) {
        let mut host = HOST.clone();
        host.environment.variables.extend(self.variables.get("TZ").map(|zone| ("TZ".into(), zone.clone())));
        let choice = self.variables.get("PGSTRATA_POSTGRES").map(|choice| PostgresChoice::parse(choice.as_ref()));
        (Runtime::Local(choice.unwrap_or_default().find(&host).unwrap()), host)
    }

    pub(super) fn new_cluster(&self, database: &str, username: &str) -> tempfile::TempDir {
        let (programs, host) = self.server_programs();
        let folder = tempfile::tempdir().unwrap();
        let cluster = Cluster {
            database: database.into(),
            username: username.into(),
            encoding: "UTF8".into(),
            locale: "C.UTF-8".into(),
            ..Cluster::default()
        };
        programs.create_cluster(folder.path(), &cluster, &host).unwrap();
        folder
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
