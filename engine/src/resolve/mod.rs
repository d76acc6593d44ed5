//! From a recipe to its last state, stage by stage.

mod base;
mod difference;
mod preview;
mod stages;

pub use self::preview::{Miss, Preview, PreviewStep};
pub use self::stages::Resolution;
pub(crate) use self::stages::ResolvedStage;
