//! What the command of `pgstrata run` says of the database that it wants.

use std::ffi::OsString;

use crate::{Needs, Scope};

const JVM_PROGRAMS: [&str; 8] = ["mvn", "mvnw", "mvnd", "gradle", "gradlew", "java", "quarkus", "mn"];
const STARTING_TASKS: [&str; 5] = ["bootRun", "run", "runShadow", "quarkusDev", "quarkusRun"];
/// Each with its Maven plugin.
const STARTING_GOALS: [(&str, &str); 8] = [
    ("spring-boot", "run"),
    ("spring-boot", "start"),
    ("quarkus", "dev"),
    ("quarkus", "run"),
    ("mn", "run"),
    ("micronaut", "run"),
    ("exec", "java"),
    ("jetty", "run"),
];

/// A program may also stand within a line for a shell.
pub struct CommandLine {
    words: Vec<String>,
}

impl CommandLine {
    pub fn of(command: &[OsString]) -> Self {
        let line = command.join(" ".as_ref());
        Self { words: line.to_string_lossy().split_whitespace().map(Into::into).collect() }
    }

    /// A build tool's goal or task, or Java itself, may start the application.
    pub fn scope(&self) -> Scope {
        let has_word = |word: &str| self.words.iter().any(|own| own == word);
        let is_goal = |word: &String| {
            let (plugin, goal) = word.rsplit_once(':').unwrap_or(("", word));
            let is_task = self.has_program(&["gradle", "gradlew"]) && STARTING_TASKS.contains(&goal);
            is_task
                || STARTING_GOALS.iter().any(|(own, name)| {
                    goal == *name && plugin.split(':').any(|part| part.trim_end_matches("-maven-plugin") == *own)
                })
        };
        let starts = self.words.iter().any(is_goal)
            || self.has_program(&["java"]) && has_word("-jar")
            || has_word("quarkus") && has_word("dev");
        if starts { Scope::Main } else { Scope::Test }
    }

    /// The project's own build and its tests start the application wherever they need what that makes.
    pub fn needs(&self) -> Needs {
        if self.has_program(&JVM_PROGRAMS) { Needs::DatabaseToStartOn } else { Needs::WholeDatabase }
    }

    fn has_program(&self, names: &[&str]) -> bool {
        self.words.iter().any(|word| names.contains(&word.rsplit('/').next().unwrap_or(word)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(words: &str) -> CommandLine {
        CommandLine::of(&words.split('|').map(Into::into).collect::<Vec<_>>())
    }

    #[test]
    fn only_a_jvm_is_trusted_to_start_the_application() {
        let needs = |words| line(words).needs();
        assert_eq!(["./mvnw|verify", "sh|-c|cd api && gradle test"].map(needs), [Needs::DatabaseToStartOn; 2]);
        assert_eq!(["pytest", "psql|-f|java.sql"].map(needs), [Needs::WholeDatabase; 2]);
    }

    #[test]
    fn a_command_that_starts_the_application_has_the_scope_main() {
        let scope = |words| line(words).scope();
        let starting = [
            "./mvnw|-q|spring-boot:run",
            "mvn|org.springframework.boot:spring-boot-maven-plugin:3.5.0:run",
            "./gradlew|:api:bootRun",
            "sh|-c|gradle run",
            "mvn|quarkus:dev",
            "java|-jar|app.jar",
        ];
        assert_eq!(starting.map(scope), [Scope::Main; 6]);
        let testing =
            ["mvn|verify", "mvn|spring-boot:test-run", "gradle|bootTestRun", "npm|run|test", "mvn|antrun:run"];
        assert_eq!(testing.map(scope), [Scope::Test; 5]);
    }
}
