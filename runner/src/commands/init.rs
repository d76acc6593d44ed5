use std::path::PathBuf;

use bytesize::ByteSize;
use clap::{Args, ValueEnum};
use evictor::Key;
use liquibase_bridge::resource_name;
use project::{Discovered, Discovery, SearchStart, config as file, starter};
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
/// By itself it writes down the project's module, and the PostgreSQL version that its Compose file or its tests name.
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
        let named = file::Liquibase { changelog_file: self.changelog_file, search_path, ..Default::default() };
        let place = SearchStart::at(&context.host.environment.folder);
        let request = self.project.request();
        let assembler = context.assembler();
        let Discovery { found, description, .. } = if named.changelog_file.is_some() && request.module.is_none() {
            request.require_unused()?;
            Discovery::of_command_line(named.clone())
        } else {
            let found = assembler.discover(&request, &file::Project::default(), named.clone(), &place)?;
            found.ok_or_else(|| {
                Report::usage("there is no changelog in the usual places", "Name it with --changelog-file.")
            })?
        };
        let mut answer = json!({ "file": path.to_string_lossy() });
        let text = match (found, description) {
            (Discovered::Application(application), Some(chosen)) => {
                let name = resource_name(&chosen.changelog);
                let source = application.class_path.files.source_of(name);
                let root =
                    source.as_ref().and_then(|file| file.strip_prefix(place.folder).ok()?.to_str()?.strip_suffix(name));
                answer["changelog_file"] =
                    json!(root.map_or(chosen.changelog.clone(), |_| format!("classpath:{name}")));
                answer["search_path"] = json!(root.map(|root| root.trim_end_matches('/')));
                answer["project"] = json!(chosen);
                let choice = assembler.project_choice(&request, &file::Project::default())?;
                starter::for_project(&chosen, &choice, named.changelog_file.as_deref())
            }
            (found, _) => {
                let inputs = if let Discovered::CommandLine(inputs) = found { *inputs } else { named };
                answer["changelog_file"] = json!(inputs.changelog_file);
                answer["search_path"] = json!(inputs.search_path.first());
                starter::for_changelog(&inputs)
            }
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
