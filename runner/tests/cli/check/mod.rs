//! `pgstrata check`.

mod base;
mod locks;
mod remembered;
mod reports;
pub(crate) mod rollbacks;
mod secrets;
mod selection;
mod upgrades;

use serde_json::Value;

use crate::support::{Answer, Lab};

pub(crate) struct Checked {
    pub(crate) exit: i32,
    pub(crate) answer: Value,
    pub(crate) stderr: String,
}

impl Checked {
    /// A line for each: the changeset's id, the severity and the rule, and the table, column and lock if there are any.
    pub(crate) fn findings(&self) -> Vec<String> {
        let line = |finding: &Value| {
            let id = finding["step"].as_str().unwrap().split("::").nth(1);
            let fields = ["severity", "rule", "table", "column", "lock"].map(|name| finding[name].as_str());
            [id].into_iter().chain(fields).flatten().collect::<Vec<_>>().join(" ")
        };
        self.answer["findings"].as_array().unwrap().iter().map(line).collect()
    }

    #[track_caller]
    fn finding(&self, id: &str, rule: &str) -> &Value {
        let is_meant = |finding: &&Value| {
            finding["rule"] == rule && finding["step"].as_str().unwrap().contains(&format!("::{id}::"))
        };
        self.answer["findings"].as_array().unwrap().iter().find(is_meant).unwrap()
    }

    #[track_caller]
    fn assert_says(&self, id: &str, rule: &str, words: &str) {
        let finding = self.finding(id, rule);
        assert!(format!("{} {}", finding["message"].as_str().unwrap(), finding["hint"]).contains(words), "{finding}");
    }

    fn notes(&self) -> Vec<&str> {
        self.answer["notes"].as_array().unwrap().iter().map(|note| note.as_str().unwrap()).collect()
    }

    /// How many changesets were checked, and how many of those have the result of an earlier check.
    pub(crate) fn steps(&self) -> (u64, u64) {
        ["checked", "remembered"].map(|name| self.answer["steps"][name].as_u64().unwrap()).into()
    }
}

impl Lab {
    #[track_caller]
    pub(crate) fn check(&self, arguments: &[&str]) -> Checked {
        let output: Answer = self.run(&[&["check", "--json"], arguments].concat());
        let answer = output.json();
        assert_eq!(answer["passed"].as_bool(), Some(output.code == Some(0)), "{output:?}");
        Checked { exit: output.code.unwrap(), answer, stderr: output.stderr }
    }

    /// With `log.sql` committed on `main`, and with another branch checked out.
    fn released(changesets: &[&str]) -> Self {
        let lab = Self::with(&[]);
        lab.write_log(changesets);
        lab.git("init -qb main && git add . && git commit -qm release && git checkout -qb feature");
        lab
    }

    /// Each changeset is `ID ATTRIBUTES | SQL`, and then `| ROLLBACK` if it has one.
    fn write_log(&self, changesets: &[&str]) {
        let changesets = changesets.iter().map(|changeset| {
            let parts: Vec<_> = changeset.split(" | ").collect();
            let rollback = parts.get(2).map(|sql| format!("--rollback {sql}\n")).unwrap_or_default();
            format!("--changeset test:{}\n{}\n{rollback}", parts[0], parts[1])
        });
        self.write("log.sql", format!("--liquibase formatted sql\n{}", changesets.collect::<String>()));
    }
}
