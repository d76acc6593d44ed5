//! Building an application, and running it with the starter on its class path.

use std::path::{Path, PathBuf};
use std::process::Command;

use host::{Digest, Host, files_under};
use liquibase_bridge::{Java, ResourceCopy};
use pg_runtime::ConnectionInfo;
use stage::{Applied, Error, Result};

use super::definition::StartupStage;
use crate::cache::ProjectCache;
use crate::walk;

pub(super) const STARTER_JAR: &[u8] = include_bytes!("../../starter.jar");
const ROLES: &str = "SELECT rolname FROM pg_catalog.pg_roles";
/// What the starter writes once the context is ready. Two lines say why it has refused to go on, and the remedy.
const READY: &str = "ready";

/// `run` runs the JVM to its end.
pub(super) fn start(
    stage: &StartupStage,
    server: &ConnectionInfo,
    host: &Host,
    run: impl FnOnce(&mut Command) -> Result<Applied>,
) -> Result<Applied> {
    let class_path = &stage.application.class_path;
    let scratch = tempfile::tempdir_in(host.create_private_folder("copies")?)?;
    let classes = scratch.path().join("classes");
    compile(stage, &classes).map_err(|error| liquibase_bridge::Error::Project(error.into()))?;
    let resources = ResourceCopy::new(&*class_path.files, host)?;
    let entries = [install_starter(host)?]
        .into_iter()
        .chain(resources.folders.clone())
        .chain([classes])
        .chain(class_path.jars.clone());

    // An earlier stage may have changed it.
    server.restore_password()?;
    let roles: Vec<_> = server.connect_with_defaults()?.query(ROLES)?.into_iter().flatten().flatten().collect();

    let outcome = scratch.path().join("outcome");
    let mut command = Command::new(Java::find(None, &host.environment)?.program);
    command.current_dir(&stage.application.folder).env_clear().envs(&host.environment.variables);
    command.env("CLASSPATH", std::env::join_paths(entries).map_err(std::io::Error::other)?);
    command.args(host.environment.text("JAVA_OPTS").and_then(shlex::split).unwrap_or_default());
    command.args(["-XX:TieredStopAtLevel=1", "pgstrata.starter.Launcher", &stage.main_class]);
    let login = &server.endpoint;
    let settings = [
        // Other users can read a command line, and a parameter may be secret.
        ("ARGUMENTS", stage.arguments.join("\u{1f}")),
        ("PORT", login.port.to_string()),
        ("DATABASE", login.database.clone()),
        ("USER", login.username.clone()),
        ("PASSWORD", login.password.clone()),
        ("ROLES", roles.join("\n")),
        ("HAS_ROWS", stage.keeps_rows.to_string()),
        ("OUTCOME", outcome.to_string_lossy().into()),
    ];
    command.envs(settings.map(|(name, value)| (format!("PGSTRATA_STARTER_{name}"), value)));

    host.events.status(format!("Starting {}", stage.main_class));
    let ended = run(&mut command);
    let outcome = fs_err::read_to_string(outcome).unwrap_or_default();
    match outcome.split_once('\n') {
        Some((reason, remedy)) => {
            Err(Error::usage(format!("the application is not started, because {reason}"), remedy))
        }
        None if outcome == READY => ended,
        None => ended.and(Err(Error::usage(
            format!("{} has ended without starting a Spring context", stage.main_class),
            "--verbose shows its output. Name the application's module with --module.",
        ))),
    }
}

/// Copies what the build makes besides the resources, since its copies of those may be stale.
fn compile(stage: &StartupStage, to: &Path) -> crate::Result<()> {
    let (build, files) = (&stage.build, &stage.application.class_path.files);
    let sets: Vec<_> = stage.sets.iter().filter(|set| set.name != "test").collect();
    let _lock = ProjectCache::new(&build.search).lock_build(&build.tool.root)?;
    let compiled: Vec<_> = sets.iter().copied().filter(|set| !set.compile_task.is_empty()).collect();
    build.compile(&compiled, "build the application")?;
    for folder in sets.iter().flat_map(|set| &set.classes) {
        for file in files_under(folder, usize::MAX) {
            let name = walk::relative(&file, folder);
            let is_generated = name.starts_with("META-INF/") || !name.contains('/') && !name.starts_with("application");
            let copy = to.join(&name);
            if (walk::extension(&file) == "class" || is_generated && files.source_of(&name).is_none()) && !copy.exists()
            {
                copy.parent().map(fs_err::create_dir_all).transpose()?;
                reflink_copy::reflink_or_copy(file, copy)?;
            }
        }
    }
    Ok(())
}

fn install_starter(host: &Host) -> Result<PathBuf> {
    const NAME: &str = "starter.jar";
    let folder = host.cache.join(format!("starter-{:.16}", Digest::of(STARTER_JAR).to_string()));
    let installed = host.install(&folder, |staged| Ok(fs_err::write(staged.join(NAME), STARTER_JAR)?));
    installed.map_err(liquibase_bridge::Error::from)?;
    Ok(std::path::absolute(folder.join(NAME))?)
}
