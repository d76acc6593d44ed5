use std::path::PathBuf;

use bytesize::ByteSize;
use clap::{Args, ValueEnum};
use evictor::Key;
use serde_json::json;

use super::context::Context;
use super::{Outcome, volume};

/// A volume is the store's alone, so a tenth of it is reserve enough.
const RESERVE_SHARE: u64 = 10;

/// Set up a store
///
/// `--store dir` makes a plain folder. `--store image` makes, formats and mounts a btrfs file, and `--store device`
/// mounts a btrfs device; both need root, and mount the same volume again after a restart.
#[derive(Args)]
#[command(after_long_help = "Examples:
  sudo pgstrata init --store image --size 20GiB --path /var/lib/pgstrata
  sudo pgstrata init --store device --device /dev/vdb --format --path /var/lib/pgstrata")]
pub(super) struct Init {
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
}

#[derive(Clone, Copy, ValueEnum, serde::Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Dir,
    Image,
    Device,
}

impl Init {
    pub(super) fn run(self, context: &Context) -> Outcome {
        self.make_store(context, self.kind.unwrap_or(Kind::Dir))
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
        let mut is_new = false;
        if let Some(source) = &source {
            is_new = match kind {
                Kind::Image => volume::set_up(context, source, &root, volume::Blank::Image(self.size.0)),
                _ => volume::set_up(context, source, &root, volume::Blank::Device { format: self.format }),
            }?;
        }
        let engine = context.engine_at(root.clone())?;
        engine.recover()?;
        let space = engine.store.space()?;
        if is_new {
            engine
                .store
                .change_setting(Key::ReserveBytes.name(), Some(&(space.total_bytes / RESERVE_SHARE).to_string()))?;
            drop(engine);
            volume::give_to_sudo_user(context, &root)?;
        }
        let source = source.map(|source| source.to_string_lossy().into_owned());
        let answer = json!({ "store": root.to_string_lossy(), "kind": kind, "volume": source, "total_bytes": space.total_bytes });
        if root != context.store {
            context.progress.say("Set PGSTRATA_STORE to that folder to use it.");
        }
        context.output.result(&answer, || format!("The store is ready in {}", root.display()))
    }
}
