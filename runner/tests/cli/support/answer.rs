//! What a run of the binary gives back.

use std::process::Child;

use pg_runtime::{Client, Endpoint};
use serde_json::Value;

#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

pub(crate) struct Database {
    pub(crate) id: String,
    pub(crate) state: String,
    pub(crate) endpoint: Endpoint,
    pub(crate) answer: Value,
}

impl Answer {
    /// Reads both pipes to their end, so this hangs if a background process holds one.
    pub(crate) fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    #[track_caller]
    pub(crate) fn success(self) -> Self {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    #[track_caller]
    pub(crate) fn error(&self, exit: i32, code: &str) -> Value {
        let error = self.json()["error"].clone();
        assert_eq!((self.code, error["code"].as_str()), (Some(exit), Some(code)), "{self:?}");
        assert!(error["hint"].as_str().is_some_and(|hint| !hint.is_empty()) && error["details"].is_object());
        assert!(!self.stderr.contains("\tat "), "{}", self.stderr);
        error
    }

    /// The exit code and both outputs, for a snapshot.
    pub(crate) fn transcript(&self) -> String {
        format!("exit {}\n--- stdout\n{}--- stderr\n{}", self.code.unwrap(), self.stdout, self.stderr)
    }
}

impl Database {
    pub(crate) fn of(answer: Value) -> Self {
        let text = |name: &str| answer[name].as_str().unwrap().to_owned();
        let port = answer["port"].as_u64().unwrap().try_into().unwrap();
        let endpoint =
            Endpoint { port, database: text("database"), username: text("username"), password: text("password") };
        Self { id: text("instance_id"), state: text("state_id"), endpoint, answer }
    }

    /// How many steps were cached, and how many were executed.
    pub(crate) fn steps(&self) -> (u64, u64) {
        let count = |name: &str| self.answer["steps"][name].as_u64().unwrap();
        assert_eq!(count("total"), count("cached") + count("executed"));
        (count("cached"), count("executed"))
    }

    #[track_caller]
    pub(crate) fn assert_holds_the_same_as(&self, other: &Self) {
        assert_eq!(super::picture::take(&self.endpoint), super::picture::take(&other.endpoint));
    }

    /// The rows, with `|` between values and a line break between rows.
    pub(crate) fn query(&self, sql: &str) -> String {
        let rows = Client::connect(&self.endpoint).unwrap().query(sql).unwrap().into_iter();
        let line = |row: pg_runtime::Row| row.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>().join("|");
        rows.map(line).collect::<Vec<_>>().join("\n")
    }
}
