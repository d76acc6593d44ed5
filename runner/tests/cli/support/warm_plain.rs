//! The reference for a test that needs it many times: one JVM for all runs, and copies of one new cluster.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use liquibase_bridge::{Java, Liquibase};
use pg_runtime::{Endpoint, ServerKind, ServerOptions};

use super::{Database, HOST, LIQUIBASE, Lab, picture, succeed};

pub(crate) struct WarmPlain<'a> {
    lab: &'a Lab,
    jvm: Child,
    answers: BufReader<ChildStdout>,
    new_cluster: tempfile::TempDir,
    runs: usize,
}

impl<'a> WarmPlain<'a> {
    pub(crate) fn start(lab: &'a Lab) -> Self {
        let class_path = std::env::join_paths(Liquibase::find(Some(&LIQUIBASE), &HOST).unwrap().jars()).unwrap();
        let mut java = lab.program(Java::find(Some(&LIQUIBASE), &HOST.environment).unwrap().program);
        java.args(lab.variables["JAVA_OPTS"].to_str().unwrap().split(' ')).arg("-cp").arg(class_path);
        java.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/support/Updates.java"));
        java.env("LIQUIBASE_ANALYTICS_ENABLED", "false").stdin(Stdio::piped()).stderr(Stdio::null());
        let mut jvm = java.spawn().unwrap();
        let answers = BufReader::new(jvm.stdout.take().unwrap());
        Self { lab, jvm, answers, new_cluster: lab.new_cluster("postgres", "postgres"), runs: 0 }
    }

    /// `None` stands for a changelog that pgstrata has failed on.
    #[track_caller]
    pub(crate) fn assert_makes(&mut self, database: Option<&Database>) {
        let folder = tempfile::tempdir().unwrap();
        succeed(Command::new("cp").arg("-a").arg(self.new_cluster.path().join("data")).arg(folder.path()));
        let (programs, host) = self.lab.server_programs();
        let server = programs
            .start(folder.path(), &ServerOptions::new(ServerKind::Build, "postgres", "postgres"), &host)
            .unwrap();
        let Endpoint { port, password, .. } = &server.connection.endpoint;
        // Liquibase remembers a URL that is up to date, and a port may come again.
        self.runs += 1;
        let url = format!("jdbc:postgresql://127.0.0.1:{port}/postgres?run={}", self.runs);
        writeln!(self.jvm.stdin.as_mut().unwrap(), "update\t--url={url}\t--username=postgres\t--password={password}")
            .unwrap();
        let mut exit = String::new();
        self.answers.read_line(&mut exit).unwrap();
        assert_eq!(exit.trim(), if database.is_some() { "0" } else { "1" }, "plain Liquibase's exit code");
        if let Some(database) = database {
            picture::assert_same(&picture::take(&database.endpoint), &picture::take(&server.connection.endpoint));
        }
    }
}

impl Drop for WarmPlain<'_> {
    fn drop(&mut self) {
        self.jvm.kill().and_then(|()| self.jvm.wait()).ok();
    }
}
