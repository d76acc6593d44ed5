//! What went wrong inside Liquibase, and the short way to say it.

use std::path::PathBuf;

use serde::Deserialize;

const MAX_SUMMARY_LINES: usize = 12;
const MAX_LINE_CHARS: usize = 400;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Failure {
    /// The outermost exception first.
    pub causes: Vec<Cause>,
    pub sql_state: Option<String>,
    pub server_message: Option<String>,
    /// The session's setting, if no schema on it exists.
    pub search_path: Option<String>,
    /// The file that Liquibase opened last, if it had no plan yet.
    pub last_file: Option<PathBuf>,
    pub line: Option<i64>,
    pub stack_trace: String,
    /// The project's own classes that were loaded or missed.
    #[serde(default)]
    pub(crate) classes: Vec<String>,
    /// Whether Liquibase ran on a project's class path.
    #[serde(skip)]
    pub is_of_project: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Cause {
    pub class: String,
    pub message: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    /// An argument or setting is wrong or missing.
    Usage,
    /// A changelog is missing, malformed or invalid.
    Changelog,
    /// A changeset or precondition failed.
    Step,
    /// A changeset differs from the one in the history.
    Checksum,
    Drift,
    /// The bridge does not fit this Liquibase.
    Unsupported,
    OutOfMemory,
    NoDriver,
}

impl Failure {
    pub fn kind(&self) -> FailureKind {
        let has = |ends: &[&str]| self.causes.iter().any(|cause| ends.iter().any(|end| cause.class.ends_with(end)));
        let in_bridge =
            |cause: &Cause| cause.class.starts_with("java.lang.NoSuch") || cause.class.ends_with("MethodError");
        if has(&["Failure$Drift"]) {
            FailureKind::Drift
        } else if has(&["OutOfMemoryError"]) {
            FailureKind::OutOfMemory
        } else if self.summary().contains("Cannot find database driver") {
            FailureKind::NoDriver
        } else if has(&["MigrationFailedException"]) || self.summary().contains("preconditions") {
            FailureKind::Step
        } else if has(&["ValidationFailedException"]) && self.summary().contains("check sum") {
            FailureKind::Checksum
        } else if has(&["ChangeLogParseException", "ValidationFailedException", "SetupException"])
            || self.needed_java().is_some()
            || self.missing_class().is_some_and(|name| !name.starts_with("liquibase."))
        {
            FailureKind::Changelog
        } else if has(&["Failure$Unsupported", "NoClassDefFoundError"]) || self.causes.iter().any(in_bridge) {
            FailureKind::Unsupported
        } else if has(&["Failure$Refusal", "CommandValidationException", "IllegalArgumentException"])
            || self.causes.iter().any(|cause| cause.class.starts_with("picocli."))
        {
            FailureKind::Usage
        } else {
            FailureKind::Changelog
        }
    }

    /// The changesets, as `file::id::author`, that Liquibase has found to differ from those in the history.
    pub fn edited_changesets(&self) -> Vec<String> {
        let report = self.messages().filter(|text| text.contains(" but is now: ")).last().unwrap_or_default();
        let lines = report.lines().filter(|line| line.contains(" but is now: "));
        lines.filter_map(|line| Some(line.rsplit_once(" was: ")?.0.trim().to_owned())).collect()
    }

    /// Whether Liquibase has found that it has no way to roll a change back.
    pub fn lacks_rollback(&self) -> bool {
        self.causes.iter().any(|cause| cause.class.ends_with("RollbackImpossibleException"))
    }

    /// The class that is not on the class path, if that is the cause.
    pub fn missing_class(&self) -> Option<String> {
        const KINDS: [&str; 2] = ["java.lang.ClassNotFoundException", "java.lang.NoClassDefFoundError"];
        let thrown = self.causes.iter().rev().find(|cause| KINDS.contains(&cause.class.as_str()));
        // Liquibase's validation keeps only the text of what a custom change has thrown.
        let quoted = || self.messages().find_map(|text| KINDS.iter().find_map(|kind| Some(text.split_once(kind)?.1)));
        let text = thrown.and_then(|cause| cause.message.as_deref()).or_else(quoted)?;
        let name = text.trim_start_matches([':', ' ']).split([' ', ',', ';', '\n']).next()?;
        Some(name.replace('/', ".")).filter(|name| !text.starts_with("Could not init") && !name.is_empty())
    }

    /// The Java version that a class was compiled for, if that is later than the one that runs.
    pub fn needed_java(&self) -> Option<u32> {
        /// Java 1 has the class file version 45.
        const OFFSET: u32 = 44;
        let rest = self.messages().find_map(|text| Some(text.split_once("(class file version ")?.1))?;
        rest.split('.').next()?.parse::<u32>().ok()?.checked_sub(OFFSET)
    }

    /// Whether code failed as it does when it expects a running application: on a field that nothing has injected,
    /// or on a container that is not there.
    pub fn lacks_application(&self) -> bool {
        const SYMPTOMS: [&str; 7] = [
            "NullPointerException",
            "UninitializedPropertyAccessException",
            "NoSuchBeanDefinitionException",
            "ApplicationContext",
            "application context",
            "CDIProvider",
            "ArC container",
        ];
        let mut texts = self.causes.iter().map(|cause| cause.class.as_str()).chain(self.messages());
        self.sql_state.is_none() && texts.any(|text| SYMPTOMS.iter().any(|sign| text.contains(sign)))
    }

    /// The statement that the server has refused, as far as Liquibase's message has it.
    pub fn failed_sql(&self) -> Option<&str> {
        self.messages().filter_map(|text| Some(text.split_once("[Failed SQL: ")?.1)).last()
    }

    fn messages(&self) -> impl Iterator<Item = &str> {
        self.causes.iter().filter_map(|cause| cause.message.as_deref())
    }

    /// The server's own message if there is one, and else each message that adds something, without class names.
    pub fn summary(&self) -> String {
        let mut kept: Vec<String> = self.server_message.iter().cloned().collect();
        let messages = self.causes.iter().rev().filter(|_| self.server_message.is_none());
        for message in messages.filter_map(|cause| cause.message.as_deref()).map(without_class_names) {
            if !kept.iter().any(|inner| inner.contains(&message)) {
                kept.retain(|inner| !message.contains(inner));
                kept.insert(0, message);
            }
        }
        kept.extend(self.causes.last().filter(|_| kept.is_empty()).map(|cause| cause.class.clone()));
        let text = kept.join("\n");
        // Liquibase lists each jar of its own as a place where it looked for a file.
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.contains("/internal/"));
        let lines = lines.filter(|line| !line.starts_with("More locations can be added"));
        let lines = lines.take(MAX_SUMMARY_LINES).map(|line| line.chars().take(MAX_LINE_CHARS).collect::<String>());
        lines.collect::<Vec<_>>().join("\n")
    }
}

fn without_class_names(message: &str) -> String {
    let is_class = |word: &&str| {
        let name = word.trim_end().strip_suffix([':', ';']).unwrap_or_default();
        name.contains('.') && (name.ends_with("Exception") || name.ends_with("Error") || name.contains('$'))
    };
    message.split_inclusive([' ', '\n']).filter(|word| !is_class(word)).collect::<String>().trim().to_owned()
}
