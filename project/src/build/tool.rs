//! Finding a project's Maven or Gradle build, and running it.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::BuildFailure;
use crate::{DiscoveryRequest, Error, Result, walk};

const GRADLE_SETTINGS: [&str; 2] = ["settings.gradle", "settings.gradle.kts"];
const GRADLE_SCRIPTS: [&str; 2] = ["build.gradle", "build.gradle.kts"];
const POM: &str = "pom.xml";
/// How far below the working folder a build is looked for, as in a repository with a `backend` and a `frontend`.
const MAX_DEPTH: usize = 4;
/// The optimising compiler does not pay for itself in a run of a few seconds.
const C1_COMPILER_ONLY: &str = "-XX:TieredStopAtLevel=1";
const MAX_MESSAGE_LINES: usize = 5;
const MAX_LINE_CHARS: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BuildToolKind {
    Maven,
    Gradle,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct BuildTool {
    pub(crate) kind: BuildToolKind,
    /// The folder of the build as a whole.
    pub(crate) root: PathBuf,
}

/// What a build tool calls its programs and its folders.
pub(super) struct ToolFiles {
    program: &'static str,
    wrapper: &'static str,
    wrapper_properties: &'static str,
    home_variable: &'static str,
    /// In the user's home folder.
    default_home: &'static str,
    /// The extension or the init script that has it describe its build.
    pub(super) helper: &'static [u8],
    pub(super) helper_name: &'static str,
}

impl BuildTool {
    /// The build that a folder belongs to.
    pub(crate) fn containing(folder: &Path, ceiling: Option<&Path>) -> Option<Self> {
        let upwards =
            |from| Path::ancestors(from).take_while(|folder| ceiling.is_none_or(|top| folder.starts_with(top)));
        let (nearest, kind) = upwards(folder).find_map(|folder| Some((folder, BuildToolKind::of(folder)?)))?;
        let root = match kind {
            BuildToolKind::Gradle => {
                let mut with_settings = upwards(nearest).filter(|folder| has_any(folder, &GRADLE_SETTINGS));
                let innermost = with_settings.next().unwrap_or(nearest);
                with_settings.fold(innermost, |root, above| if has_gradle_project(above, root) { above } else { root })
            }
            BuildToolKind::Maven => {
                upwards(nearest).fold(nearest, |root, above| if has_maven_module(above, root) { above } else { root })
            }
        };
        Some(Self { kind, root: root.into() })
    }

    /// The builds that begin below a folder.
    pub(crate) fn below(folder: &Path) -> Vec<Self> {
        let descends_into = |folder: &Path| walk::is_not_sources(folder) && BuildToolKind::of(folder).is_none();
        let folders = walk::entries(folder, MAX_DEPTH, descends_into).filter(|entry| entry.file_type().is_dir());
        folders
            .filter_map(|entry| Some(Self { kind: BuildToolKind::of(entry.path())?, root: entry.into_path() }))
            .collect()
    }

    pub(crate) fn name(&self) -> &'static str {
        match self.kind {
            BuildToolKind::Maven => "Maven",
            BuildToolKind::Gradle => "Gradle",
        }
    }

    /// The file in which a module declares its dependencies.
    pub(crate) fn file_of(&self, module: &Path) -> PathBuf {
        let names: &[&str] = if self.kind == BuildToolKind::Maven { &[POM] } else { &GRADLE_SCRIPTS };
        names.iter().map(|name| module.join(name)).find(|file| file.is_file()).unwrap_or_else(|| module.into())
    }

    /// The files that look like part of the build, for where the tool does not list them.
    pub(crate) fn scripts(&self) -> Vec<PathBuf> {
        const GRADLE_ENDS: [&str; 6] =
            [".gradle", ".gradle.kts", "gradle.properties", "gradle-wrapper.properties", ".toml", ".lockfile"];
        let is_script = |file: &PathBuf| match self.kind {
            BuildToolKind::Maven => file.ends_with(POM),
            BuildToolKind::Gradle => GRADLE_ENDS.iter().any(|end| walk::file_name(file).ends_with(end)),
        };
        walk::files(&self.root, usize::MAX, walk::is_not_sources).filter(is_script).collect()
    }

    /// Runs the project's wrapper, and the tool on `PATH` if there is none or it cannot get its distribution.
    pub(crate) fn run(&self, purpose: &str, arguments: &[String], search: &DiscoveryRequest) -> Result<()> {
        let fail = |cause: String| {
            let is_forbidden = !search.may_build;
            Error::Build(BuildFailure { tool: self.name().into(), purpose: purpose.into(), cause, is_forbidden })
        };
        if !search.may_build {
            return Err(fail("--no-build forbids it".into()));
        }
        let ToolFiles { program, wrapper, .. } = self.kind.files();
        let wrapper = Some(self.root.join(wrapper)).filter(|file| file.is_file() && self.may_use_wrapper(search));
        let on_path = search.host.environment.programs(program).into_iter().next();
        let mut cause = format!("there is no `{program}` on PATH, and no wrapper that can run");
        let attempts = wrapper.map(|file| (search.show(&file), file)).into_iter();
        for (shown, file) in attempts.chain(on_path.map(|file| (program.into(), file))) {
            search.report_build(self.name(), &shown, purpose);
            let Some(output) = self.run_program(&file, arguments, search)? else { return Ok(()) };
            tracing::debug!("{shown} failed:\n{output}");
            let error_message = error_message(&output);
            let has_started = error_message.is_some();
            cause = error_message.unwrap_or_else(|| shorten(output.lines().filter(|line| !line.starts_with("\tat "))));
            if has_started {
                break;
            }
        }
        Err(fail(cause))
    }

    /// Offline, a wrapper must not download its distribution.
    fn may_use_wrapper(&self, search: &DiscoveryRequest) -> bool {
        let ToolFiles { wrapper_properties, home_variable, default_home, .. } = self.kind.files();
        let environment = &search.host.environment;
        let home = environment.path(home_variable).or_else(|| environment.in_home(default_home));
        let has_distribution = || {
            let file = self.root.join(wrapper_properties);
            let text = host::Charset::Latin1.read(&file).ok()??;
            let url = liquibase_bridge::properties(&text, &file).ok()?.remove("distributionUrl")?;
            let name = url.rsplit('/').next()?.trim_end_matches(".zip");
            let folder = home?.join("wrapper/dists");
            Some(folder.join(name).is_dir() || folder.join(name.trim_end_matches("-bin")).is_dir())
        };
        !search.host.offline || has_distribution() != Some(false)
    }

    /// Returns its output if it fails.
    fn run_program(&self, program: &Path, arguments: &[String], search: &DiscoveryRequest) -> Result<Option<String>> {
        // A wrapper often loses its permission to execute on the way through an archive or through Windows.
        let is_executable = rustix::fs::access(program, rustix::fs::Access::EXEC_OK).is_ok();
        let mut command = Command::new(if is_executable { program } else { "/bin/sh".as_ref() });
        command.args((!is_executable).then_some(program));
        command.args(match self.kind {
            BuildToolKind::Maven => ["--batch-mode", "--quiet"],
            BuildToolKind::Gradle => ["--console=plain", "--quiet"],
        });
        if self.kind == BuildToolKind::Maven {
            command.args(host::passed_options(&search.host.environment));
        }
        command.args(search.host.offline.then_some("--offline")).args(arguments);
        command.current_dir(&self.root).env_clear().envs(&search.host.environment.variables);
        let options = search.host.environment.text("MAVEN_OPTS").unwrap_or_default();
        if self.kind == BuildToolKind::Maven && !options.contains("Tiered") {
            command.env("MAVEN_OPTS", format!("{C1_COMPILER_ONLY} {options}"));
        }
        // A build may run Liquibase's plugin on the way, as in `process-resources`, and on the user's own database.
        command.env("LIQUIBASE_SHOULD_RUN", "false");
        command.args((self.kind == BuildToolKind::Maven).then_some("-Dliquibase.should.run=false"));
        let (status, output) = match host::run_unattended(&mut command, &search.host.cancel) {
            Ok(ended) => ended?,
            Err(error) => return Ok(Some(format!("{} does not run: {error}", program.display()))),
        };
        Ok((!status.success()).then_some(output))
    }
}

impl BuildToolKind {
    /// With both builds in a folder, a wrapper shows which is in use.
    fn of(folder: &Path) -> Option<Self> {
        let is_gradle = has_any(folder, &GRADLE_SCRIPTS) || has_any(folder, &GRADLE_SETTINGS);
        let prefers_gradle = || is_gradle && has_any(folder, &["gradlew"]) && !has_any(folder, &["mvnw"]);
        if has_any(folder, &[POM]) && !prefers_gradle() { Some(Self::Maven) } else { is_gradle.then_some(Self::Gradle) }
    }

    pub(super) fn files(self) -> ToolFiles {
        match self {
            Self::Maven => ToolFiles {
                program: "mvn",
                wrapper: "mvnw",
                wrapper_properties: ".mvn/wrapper/maven-wrapper.properties",
                home_variable: "MAVEN_USER_HOME",
                default_home: ".m2",
                helper: include_bytes!("../../maven-extension.jar"),
                helper_name: "maven-extension.jar",
            },
            Self::Gradle => ToolFiles {
                program: "gradle",
                wrapper: "gradlew",
                wrapper_properties: "gradle/wrapper/gradle-wrapper.properties",
                home_variable: "GRADLE_USER_HOME",
                default_home: ".gradle",
                helper: include_bytes!("../../describe.gradle"),
                helper_name: "describe.gradle",
            },
        }
    }
}

fn has_any(folder: &Path, names: &[&str]) -> bool {
    names.iter().any(|name| folder.join(name).is_file())
}

/// Whether a folder's POM has the other among its modules, directly or through a folder between them.
fn has_maven_module(folder: &Path, module: &Path) -> bool {
    let text = if folder == module { String::new() } else { walk::searchable(&folder.join(POM)) };
    let Ok(pom) = roxmltree::Document::parse(&text) else { return false };
    let names = pom.descendants().filter(|node| node.has_tag_name("module") || node.has_tag_name("subproject"));
    names.filter_map(|node| node.text()).any(|name| folder.join(name.trim().trim_end_matches(POM)) == module)
}

/// Whether a folder's Gradle settings have the other among their projects. It may have settings of its own, unused.
fn has_gradle_project(folder: &Path, project: &Path) -> bool {
    let Ok(path) = project.strip_prefix(folder).map(Path::to_string_lossy) else { return false };
    let text: String = GRADLE_SETTINGS.map(|name| walk::searchable(&folder.join(name))).concat();
    let lines = text.lines().filter(|line| !line.contains("includeBuild") && !line.contains("rootProject"));
    let mut names = lines.flat_map(|line| line.split(['"', '\'']).skip(1).step_by(2));
    names.any(|name| name.replace(':', "/").trim_matches('/') == path)
}

/// The part of a failed run's output in which Maven or Gradle says what is wrong.
fn error_message(output: &str) -> Option<String> {
    if let Some((before, after)) = output.split_once("* What went wrong:") {
        let errors = before.lines().filter(|line| line.contains("error:") || line.starts_with("e: "));
        return Some(shorten(errors.take(2).chain(after.lines().take_while(|line| !line.starts_with("* ")))));
    }
    let errors = output.lines().filter_map(|line| Some(line.rsplit_once("[ERROR]").or(line.split_once("[FATAL]"))?.1));
    let errors = errors.take_while(|line| !line.contains("To see the full stack trace"));
    Some(shorten(errors.map(|line| line.trim_end_matches("-> [Help 1]")))).filter(|message| !message.is_empty())
}

fn shorten<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    let mut lines: Vec<_> = lines.map(str::trim).filter(|line| !line.is_empty()).take(MAX_MESSAGE_LINES).collect();
    if lines.len() == MAX_MESSAGE_LINES {
        // What such a line introduces has been cut off.
        lines.pop_if(|last| last.ends_with(':'));
    }
    lines.iter().map(|line| line.chars().take(MAX_LINE_CHARS).collect::<String>()).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_project_with_settings_of_its_own_belongs_to_the_build_that_includes_it() {
        let top = tempfile::tempdir().unwrap();
        let settings =
            "include ':a:plain', ':data'\nproject(':data').projectDir = file('a/moved')\nincludeBuild 'a/apart'";
        fs_err::write(top.path().join("settings.gradle"), settings).unwrap();
        for (name, is_included) in [("a/plain", true), ("a/moved", true), ("a/apart", false), ("a/other", false)] {
            let folder = top.path().join(name);
            fs_err::create_dir_all(&folder).unwrap();
            fs_err::write(folder.join("settings.gradle"), "").unwrap();
            let root = BuildTool::containing(&folder, Some(top.path())).unwrap().root;
            assert_eq!(root, if is_included { top.path() } else { &folder }, "{name}");
        }
    }
}
