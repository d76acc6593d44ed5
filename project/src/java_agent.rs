//! The Java agent that leads Liquibase's plugins and Spring Boot's Compose support to the database of `pgstrata run`.
//! Its source is in `agent/`.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;

use host::{Digest, Environment, Host};
use regex_lite::Regex;
use tempfile::TempDir;

const JAR: &[u8] = include_bytes!("../agent.jar");
const JAR_NAME: &str = "pgstrata-agent.jar";
/// Every JVM reads this.
const OF_JAVA: &str = "JAVA_TOOL_OPTIONS";
/// These are for a script that overwrites the first.
const OF_MAVEN: &str = "MAVEN_OPTS";
const OF_GRADLE: &str = "GRADLE_OPTS";
/// `mvnd` reuses a daemon only if this is the same.
const OF_MAVEN_DAEMON: &str = "JDK_JAVA_OPTIONS";

#[derive(Debug)]
pub struct JavaAgent {
    jar: String,
    /// Holds the jar if the tools folder cannot.
    _temporary: Option<TempDir>,
}

impl JavaAgent {
    /// Tells the agent where the database is, with its user and its password. Without it the agent does nothing.
    pub const URL_VARIABLE: &str = "PGSTRATA_JDBC_URL";

    pub fn install(host: &Host) -> io::Result<Self> {
        let folder = host.cache.join(format!("agent-{:.16}", Digest::of(JAR).to_string()));
        let write = |folder: &Path| fs_err::write(folder.join(JAR_NAME), JAR);
        if let Some(jar) = nameable_jar(&folder)
            && host.install(&folder, |staged| Ok(write(staged)?)).is_ok()
        {
            return Ok(Self { jar, _temporary: None });
        }
        let temporary = tempfile::tempdir()?;
        write(temporary.path())?;
        let jar = nameable_jar(temporary.path()).ok_or_else(|| {
            let path = temporary.path().display();
            io::Error::other(format!("Java cannot load an agent from {path}; set TMPDIR to a plainer path"))
        })?;
        Ok(Self { jar, _temporary: Some(temporary) })
    }

    /// The variables that load the agent, each with the options that it has already.
    pub fn variables(&self, environment: &Environment) -> Vec<(&'static str, OsString)> {
        let option = format!("-javaagent:{}", self.jar);
        let has_space = option.contains(' ');
        let option = if has_space { format!("\"{option}\"") } else { option };
        let mut names = vec![OF_JAVA, OF_GRADLE];
        // `mvn` splits its variable at every space.
        names.extend((!has_space).then_some(OF_MAVEN));
        names.extend((!environment.programs("mvnd").is_empty()).then_some(OF_MAVEN_DAEMON));
        let with_agent = |name| {
            let options: Vec<_> = environment.get(name).into_iter().chain([OsStr::new(&option)]).collect();
            (name, options.join(OsStr::new(" ")))
        };
        names.into_iter().map(with_agent).collect()
    }

    /// Takes the agent of a surrounding run out of the variables. It would change the keys of plans, and a JVM with an
    /// agent cannot write a class-data archive.
    pub fn remove_from(environment: &mut Environment) {
        for name in [OF_JAVA, OF_MAVEN, OF_GRADLE, OF_MAVEN_DAEMON] {
            let Some(options) = environment.text(name).filter(|options| options.contains(JAR_NAME)) else { continue };
            let pattern = format!(r#" ?("-javaagent:[^"]*/{JAR_NAME}"|-javaagent:\S*/{JAR_NAME})"#);
            let Ok(agent) = Regex::new(&pattern) else { continue };
            match agent.replace_all(options, "").into_owned() {
                others if others.is_empty() => environment.variables.remove(OsStr::new(name)),
                others => environment.variables.insert(name.into(), others.into()),
            };
        }
    }
}

/// Java ends an agent's path at `=`, and the build tools' scripts interpret most other punctuation.
fn nameable_jar(folder: &Path) -> Option<String> {
    let jar = std::path::absolute(folder.join(JAR_NAME)).ok()?.into_os_string().into_string().ok()?;
    jar.chars().all(|c| c.is_ascii_alphanumeric() || " +,-./@_".contains(c)).then_some(jar)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn java_loads_the_agent_from_any_tools_folder_and_the_users_options_stay() {
        let top = tempfile::tempdir().unwrap();
        for name in ["plain", "with space", "a=b'$\"é"] {
            let variables = [(OF_JAVA.into(), "-Dmine=kept".into())].into();
            let before = Environment { folder: top.path().into(), variables };
            let agent = JavaAgent::install(&Host::new(before.clone(), top.path().join(name))).unwrap();
            let mut java = Command::new("java");
            let output = java.args(["-XshowSettings:properties", "-version"]).envs(agent.variables(&before)).output();
            let said = String::from_utf8(output.unwrap().stderr).unwrap();
            assert!(said.contains(JAR_NAME) && said.contains("mine = kept"), "{said}");

            let mut within = before.clone();
            within.variables.extend(agent.variables(&before).into_iter().map(|(name, value)| (name.into(), value)));
            JavaAgent::remove_from(&mut within);
            assert_eq!(within.variables, before.variables);
        }
    }
}
