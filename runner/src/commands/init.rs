use std::path::{Path, PathBuf};

use bytesize::ByteSize;
use clap::{Args, ValueEnum};
use evictor::Key;
use liquibase_bridge::resource_name;
use project::{Layout, RecipeRequest, config as file, starter};
use serde_json::json;
use statefs::{BtrfsVolume, VolumeKind};

use crate::args::ProjectArgs;
use crate::context::{Context, PROJECT_CACHE};
use crate::ui::{Outcome, Report};

const SCHEMA: &str = include_str!("../../../docs/pgstrata.schema.json");
/// A volume is the store's alone, so a tenth of it is reserve enough.
const RESERVE_SHARE: u64 = 10;

/// Write a pgstrata.yaml for this project, or set up a store
///
/// By itself it writes down the project's module. Where pgstrata cannot be sure of a project, it writes the recipe that
/// it would guess, for you to check.
///
/// `--store dir` makes a plain folder for a store. `--store image` makes, formats and mounts a btrfs file, and
/// `--store device` mounts a btrfs device; both need root, and mount the same volume again after a restart.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata init
  sudo pgstrata init --store image --size 20GiB --path /var/lib/pgstrata
  sudo pgstrata init --store device --device /dev/vdb --format --path /var/lib/pgstrata")]
pub(crate) struct Init {
    /// The root changelog [default: the one in a usual place]
    #[arg(long, value_name = "FILE", conflicts_with = "kind")]
    changelog_file: Option<String>,
    /// Where changelogs are looked for
    #[arg(long, value_name = "PATHS", requires = "changelog_file")]
    search_path: Option<String>,
    /// Which of the project's containers to take the server from: a Compose service, a file, `FILE:SERVICE`, or none
    #[arg(long, value_name = "NAME", conflicts_with = "kind")]
    server_from: Option<String>,
    /// Print the JSON Schema of pgstrata.yaml, and write nothing
    #[arg(long, conflicts_with = "kind")]
    schema: bool,
    #[arg(long = "store-kind", hide = true)]
    kind: Option<Kind>,
    /// The store's folder [default: the usual one]
    #[arg(long, value_name = "FOLDER")]
    path: Option<PathBuf>,
    /// The size of a new image
    #[arg(long, default_value = "20GiB")]
    size: ByteSize,
    /// The image file [default: the store's folder with .img added]
    #[arg(long, value_name = "FILE")]
    image_file: Option<PathBuf>,
    /// The block device
    #[arg(long, required_if_eq("kind", "device"))]
    device: Option<PathBuf>,
    /// Format the device, which must hold no file system or partition table
    #[arg(long, requires = "device")]
    format: bool,
    #[command(flatten)]
    project: ProjectArgs,
}

#[derive(Clone, Copy, ValueEnum, serde::Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Dir,
    Image,
    Device,
}

impl Init {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        match self.kind {
            Some(kind) => self.make_store(context, kind),
            None if self.schema => {
                context.answer(&serde_json::from_str::<serde_json::Value>(SCHEMA).ok(), || SCHEMA.trim().into())
            }
            None => self.write_file(context),
        }
    }

    fn write_file(self, context: &Context) -> Outcome {
        let path = context.host.environment.folder.join(file::NAME);
        if path.exists() {
            return Err(Report::usage(format!("{} is there already", path.display()), "Edit it, or remove it first."));
        }
        context.signals.catch()?;
        let search_path = self.search_path.into_iter().collect();
        let request = RecipeRequest {
            project: self.project.request(),
            liquibase: file::Liquibase { changelog_file: self.changelog_file, search_path, ..Default::default() },
            server: file::Server { from: self.server_from, ..Default::default() },
            ..RecipeRequest::default()
        };
        let assembler = context.assembler();
        let mut answer = json!({ "file": path.to_string_lossy() });
        let text = match assembler.survey(&request) {
            Ok(layout) => {
                describe(&layout, &context.host.environment.folder, &mut answer);
                starter::for_layout(&layout, &assembler.project_choice(&request.project, &file::Project::default())?)
            }
            Err(project::Error::Guess(guess)) => {
                let Some(text) = starter::for_guess(&guess) else { return Err(project::Error::Guess(guess).into()) };
                context
                    .host
                    .events
                    .warn(format!("check the recipe. It is a guess, because {}", guess.reasons.join("\n  and ")));
                answer["guessed_because"] = json!(guess.reasons);
                text
            }
            Err(error) => return Err(error.into()),
        };
        fs_err::write(&path, text)?;
        context.answer(&answer, || format!("Wrote {}", path.display()))
    }

    fn make_store(&self, context: &Context, kind: Kind) -> Outcome {
        let absolute = |path: &PathBuf| context.host.environment.folder.join(path).components().collect::<PathBuf>();
        let root = absolute(self.path.as_ref().unwrap_or(&context.store));
        let source = match kind {
            Kind::Dir => None,
            Kind::Image => {
                Some(absolute(&self.image_file.clone().unwrap_or_else(|| format!("{}.img", root.display()).into())))
            }
            Kind::Device => self.device.as_ref().map(absolute),
        };
        let environment = &context.host.environment;
        let mount = |source: &PathBuf| {
            let kind = match kind {
                Kind::Image => VolumeKind::Image { bytes: self.size.0 },
                _ => VolumeKind::Device { may_format: self.format },
            };
            BtrfsVolume { source, kind, search_path: environment.text("PATH") }.mount(&root)
        };
        // A volume is mounted only on an empty folder, and a plain `init` may have left its answers there.
        fs_err::remove_dir_all(root.join(PROJECT_CACHE)).ok();
        let is_new = source.as_ref().map(mount).transpose()?.unwrap_or(false);
        let engine = context.engine_at(root.clone())?;
        engine.recover()?;
        let space = engine.store().space()?;
        if is_new {
            engine
                .store()
                .change_setting(Key::ReserveBytes.name(), Some(&(space.total_bytes / RESERVE_SHARE).to_string()))?;
            drop(engine);
            // Whoever ran `sudo` is the one who will use the store.
            let id = |name| environment.text(name).and_then(|id| id.parse().ok());
            statefs::change_volume_owner(&root, id("SUDO_UID"), id("SUDO_GID"))?;
        }
        let source = source.map(|source| source.to_string_lossy().into_owned());
        let answer = json!({
            "store": root.to_string_lossy(),
            "kind": kind,
            "volume": source,
            "total_bytes": space.total_bytes,
        });
        if root != context.store {
            context.progress.say("Set PGSTRATA_STORE to that folder to use it.");
        }
        context.answer(&answer, || format!("The store is ready in {}", root.display()))
    }
}

fn describe(layout: &Layout, folder: &Path, answer: &mut serde_json::Value) {
    let Some(chosen) = &layout.project else {
        let inputs = layout.inputs();
        answer["changelog_file"] = json!(inputs.changelog_file);
        answer["search_path"] = json!(inputs.search_path.first());
        return;
    };
    let name = resource_name(&chosen.changelog);
    let root =
        layout.changelog_source.as_ref().and_then(|file| file.strip_prefix(folder).ok()?.to_str()?.strip_suffix(name));
    answer["changelog_file"] = json!(root.map_or(chosen.changelog.clone(), |_| format!("classpath:{name}")));
    answer["search_path"] = json!(root.map(|root| root.trim_end_matches('/')));
    answer["project"] = json!(chosen);
}
