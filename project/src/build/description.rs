//! A Maven or Gradle build as its tool describes it. The description is cached until a build file changes.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use answers::Input;
use host::{Digest, Hasher};
use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use super::model::{Module, SourceSet};
use super::tool::{BuildTool, BuildToolKind, ToolFiles};
use crate::cache::{Consulted, ProjectCache, last_change};
use crate::error::BuildFailure;
use crate::{DiscoveryRequest, Error, Result, walk};

pub(crate) const DESCRIBE_PURPOSE: &str = "give the class path";
/// A failed or incomplete model is requested again after this time, since the network may be back.
const RETRY_AFTER: Duration = Duration::from_secs(60 * 60);
/// These plugins are skipped, because pgstrata must neither check nor reformat the sources.
const MAVEN_CHECKS: [&str; 6] = ["enforcer", "checkstyle", "spotless", "spotless.apply", "formatter", "impsort"];
/// The goals of frontend-maven-plugin, which take minutes and make nothing that a database needs.
const FRONT_END_GOALS: [&str; 6] = ["npm", "installnodenpm", "yarn", "installyarn", "pnpm", "installnodepnpm"];
/// Its generator may want the database that the resources are needed for.
const WITHOUT_JOOQ: &str = "-Djooq.codegen.skip=true";
/// How build files read a variable.
const VARIABLE_PATTERN: &str =
    r#"(?:\benv\.|(?:getenv|environmentVariable|\benv)(?:\(\))?(?:\.\w+)?\s*[(\[]\s*["'])(\w+)"#;

#[derive(Clone)]
pub(crate) struct Build {
    pub(crate) tool: BuildTool,
    pub(crate) modules: Vec<Module>,
    /// What the description depends on.
    pub(crate) inputs: Vec<Input>,
    /// Covers those.
    pub(crate) digest: Digest,
    pub(crate) search: DiscoveryRequest,
}

#[derive(Serialize, Deserialize)]
struct CachedModel {
    modules: Result<Vec<Module>, BuildFailure>,
    expires: Option<SystemTime>,
}

impl Build {
    pub(crate) fn of(tool: &BuildTool, search: &DiscoveryRequest) -> Result<Self> {
        let cache = ProjectCache::new(search);
        let question = question(tool, search);
        let known = || {
            let answer = cache.recall(&question, |model: &CachedModel| model.is_usable(search))?;
            Some((answer.value, answer.inputs))
        };
        let (model, inputs) = if let Some(known) = known() {
            known
        } else {
            let _lock = cache.lock_build(&tool.root)?;
            known().map_or_else(|| describe(tool, search), Ok)?
        };
        let modules = model.modules.map_err(Error::Build)?;
        Ok(Self { tool: tool.clone(), modules, digest: cache.digest_of(&inputs), inputs, search: search.clone() })
    }

    /// Spares the next commands the wait for a tool that fails. Call it once convention has stood in for the tool.
    pub(crate) fn cache_failure(tool: &BuildTool, failure: &BuildFailure, search: &DiscoveryRequest) {
        let cache = ProjectCache::new(search);
        let question = question(tool, search);
        let is_known = |model: &CachedModel| model.modules.is_err() && model.is_usable(search);
        if !failure.is_forbidden && cache.recall(&question, is_known).is_none() {
            let mut inputs = build_inputs(tool, &[], search);
            inputs.add_variables(["PATH"]);
            let model = CachedModel { modules: Err(failure.clone()), expires: Some(SystemTime::now() + RETRY_AFTER) };
            cache.remember(&question, &inputs.observe(&search.host), &model);
        }
    }

    pub(crate) fn compile(&self, sets: &[&SourceSet], purpose: &str) -> Result<()> {
        self.run_tasks(sets, |set| &set.compile_task, &[], purpose)
    }

    pub(crate) fn filter_resources(&self, sets: &[&SourceSet], purpose: &str) -> Result<()> {
        let run = |options: &[&str]| self.run_tasks(sets, |set| &set.resources_task, options, purpose);
        match self.tool.kind {
            BuildToolKind::Gradle => {
                run(&["--init-script", &install_helper(&self.tool, &self.search)?, "-Ppgstrata.resources=only"])
            }
            // Plugins set properties in this phase. One that needs other modules built fails there, though.
            BuildToolKind::Maven => match run(&[WITHOUT_JOOQ, "initialize"]) {
                Err(Error::Build(failure)) if !failure.is_forbidden => run(&[WITHOUT_JOOQ]),
                other => other,
            },
        }
    }

    fn run_tasks(
        &self,
        sets: &[&SourceSet],
        tasks: fn(&SourceSet) -> &String,
        options: &[&str],
        purpose: &str,
    ) -> Result<()> {
        let mut arguments: Vec<String> = options.iter().map(|&word| word.into()).collect();
        let tasks: BTreeSet<_> = sets.iter().flat_map(|set| tasks(set).split_whitespace()).collect();
        arguments.extend(tasks.into_iter().map(String::from));
        if self.tool.kind == BuildToolKind::Maven {
            let has_one =
                |module: &&Module| module.source_sets.iter().any(|own| sets.iter().any(|set| own.output == set.output));
            let ids: Vec<_> = self.modules.iter().filter(has_one).map(|module| module.id.as_str()).collect();
            arguments.extend(["--projects".into(), ids.join(","), "--also-make".into()]);
            arguments.extend(MAVEN_CHECKS.map(|check| format!("-D{check}.skip=true")));
            arguments.extend(FRONT_END_GOALS.map(|goal| format!("-Dskip.{goal}=true")));
        }
        self.tool.run(purpose, &arguments, &self.search)
    }
}

impl CachedModel {
    fn is_usable(&self, search: &DiscoveryRequest) -> bool {
        let modules = self.modules.iter().flatten();
        let jars = modules.flat_map(|module| {
            let of_plugin = module.plugin.iter().flat_map(|plugin| &plugin.dependencies.class_path);
            module.dependencies.class_path.iter().chain(of_plugin).filter(|entry| walk::extension(entry) == "jar")
        });
        self.expires.is_none_or(|time| SystemTime::now() < time || !search.may_build)
            && jars.collect::<BTreeSet<_>>().iter().all(|jar| jar.exists())
    }
}

fn question(tool: &BuildTool, search: &DiscoveryRequest) -> Hasher {
    let mut question = ProjectCache::new(search).question("build", &tool.root);
    question.field("scope", search.scope.to_string()).field("helper", tool.kind.files().helper);
    question
}

fn describe(tool: &BuildTool, search: &DiscoveryRequest) -> Result<(CachedModel, Vec<Input>)> {
    let start = SystemTime::now();
    let folder = tempfile::tempdir()?;
    let helper = install_helper(tool, search)?;
    let output = folder.path().display();
    let scope = search.scope;
    let arguments = match tool.kind {
        BuildToolKind::Maven => vec![
            format!("-Dmaven.ext.class.path={helper}"),
            format!("-Dpgstrata.answer={output}"),
            format!("-Dpgstrata.scope={scope}"),
            "validate".into(),
        ],
        BuildToolKind::Gradle => vec![
            "--init-script".into(),
            helper,
            "-Dorg.gradle.configuration-cache=false".into(),
            "-Dorg.gradle.unsafe.configuration-cache=false".into(),
            "-Dorg.gradle.unsafe.isolated-projects=false".into(),
            format!("-Ppgstrata.answer={output}"),
            format!("-Ppgstrata.scope={scope}"),
            "pgstrataDescribe".into(),
        ],
    };
    tool.run(DESCRIBE_PURPOSE, &arguments, search)?;
    let mut modules = Vec::new();
    for file in host::files_under(folder.path(), 1) {
        let read = serde_json::from_slice::<Vec<Module>>(&fs_err::read(file)?);
        modules.extend(read.map_err(|error| failure(tool, format!("its answer cannot be read: {error}")))?);
    }
    if modules.is_empty() {
        return Err(failure(tool, "it ended without an answer".into()));
    }
    modules.sort_by(|one, other| one.folder.cmp(&other.folder));
    let inputs = build_inputs(tool, &modules, search).observe(&search.host);
    let is_partial = modules.iter().any(|module| !module.dependencies.missing.is_empty());
    let model = CachedModel { modules: Ok(modules), expires: is_partial.then(|| start + RETRY_AFTER) };
    // The tool may have read a file before an edit that came while it ran.
    if last_change(&inputs) <= start {
        ProjectCache::new(search).remember(&question(tool, search), &inputs, &model);
    }
    Ok((model, inputs))
}

pub(crate) fn failure(tool: &BuildTool, cause: String) -> Error {
    Error::Build(BuildFailure {
        tool: tool.name().into(),
        purpose: DESCRIBE_PURPOSE.into(),
        cause,
        is_forbidden: false,
    })
}

/// The path of the Maven extension or of the Gradle init script.
fn install_helper(tool: &BuildTool, search: &DiscoveryRequest) -> Result<String> {
    let ToolFiles { helper_name: name, helper: bytes, .. } = tool.kind.files();
    let folder = search.host.cache.join(format!("build-helper-{:.16}", Digest::of(bytes).to_string()));
    let installed = search.host.install(&folder, |staged| Ok(fs_err::write(staged.join(name), bytes)?));
    installed.map_err(liquibase_bridge::Error::from)?;
    Ok(search.folder().join(folder).join(name).to_string_lossy().into())
}

/// The files and variables that are known to affect how a tool describes its build.
fn build_inputs(tool: &BuildTool, modules: &[Module], search: &DiscoveryRequest) -> Consulted {
    let environment = &search.host.environment;
    let in_home = |name: &str| environment.path("HOME").unwrap_or_default().join(name);
    let mut inputs = Consulted::default();
    inputs.files.extend(modules.iter().flat_map(|module| module.build_files.clone()));
    for folder in modules.iter().flat_map(|module| &module.build_folders) {
        inputs.add_folder(folder.clone(), "");
    }
    if tool.kind == BuildToolKind::Gradle || modules.is_empty() {
        inputs.files.extend(tool.scripts());
    }
    if tool.kind == BuildToolKind::Maven {
        let own = ["maven.config", "jvm.config", "extensions.xml", "settings.xml", "wrapper/maven-wrapper.properties"];
        inputs.files.extend(own.map(|name| tool.root.join(".mvn").join(name)));
        inputs.files.extend([in_home(".m2/settings.xml"), in_home(".mavenrc")]);
        inputs.add_variables(["JAVA_HOME", "MAVEN_ARGS", "MAVEN_OPTS", "MAVEN_CONFIG", host::PASSED_OPTIONS_VARIABLE]);
    } else {
        let home = environment.path("GRADLE_USER_HOME").unwrap_or_else(|| in_home(".gradle"));
        inputs.files.extend(["gradle.properties", "init.gradle", "init.gradle.kts"].map(|name| home.join(name)));
        inputs.files.extend(
            ["settings.gradle", "settings.gradle.kts", "gradle/libs.versions.toml"].map(|name| tool.root.join(name)),
        );
        inputs.add_folder(home.join("init.d"), "");
        inputs.add_variables(["JAVA_HOME", "GRADLE_OPTS", "GRADLE_USER_HOME", "ORG_GRADLE_PROJECT*"]);
    }
    for file in inputs.files.clone() {
        let text = walk::searchable(&file);
        inputs.add_variables(variables_in(&text));
        if tool.kind == BuildToolKind::Gradle && walk::file_name(&file).contains(".gradle") {
            inputs.files.extend(files_named_in(&text, file.parent().unwrap_or(&tool.root), &tool.root));
        }
    }
    inputs
}

pub(crate) fn variables_in(text: &str) -> Vec<&str> {
    let pattern = Some(text).filter(|text| text.contains("env")).and_then(|_| Regex::new(VARIABLE_PATTERN).ok());
    pattern
        .iter()
        .flat_map(|pattern| pattern.captures_iter(text))
        .filter_map(|found| Some(found.get(1)?.as_str()))
        .collect()
}

/// A script may read versions from any file. Those among the sources are read by tasks, and not by the script.
fn files_named_in(script: &str, folder: &Path, root: &Path) -> Vec<PathBuf> {
    let names = script.split(['"', '\'']).filter(|name| !name.is_empty() && !name.contains(char::is_whitespace));
    let names = names.map(|name| name.rsplit_once("Dir}/").or(name.rsplit_once("Dir/")).map_or(name, |(_, rest)| rest));
    let names = names.filter(|name| !name.starts_with('/') && !name.contains("src/") && !name.contains("build/"));
    let is_data = |file: &PathBuf| ["properties", "txt", "toml", ""].contains(&walk::extension(file)) && file.is_file();
    names.flat_map(|name| [folder.join(name), root.join(name)]).filter(is_data).collect()
}
