//! From what the user asked for, the variables, `pgstrata.yaml` and what a folder holds, in that order, to a recipe.

mod assemble;
mod assembled;
mod assembler;
mod discovery;
mod found_stages;
mod guess;
mod home;
mod layout;
mod request;
mod server;
mod stage_kinds;
mod stages;
pub mod starter;

pub use assembled::AssembledRecipe;
pub use assembler::Assembler;
pub use guess::RecipeOutline;
pub use layout::Layout;
pub use request::{CacheRequest, Caller, ProjectRequest, RecipeRequest, SqlRequest};
pub use server::ServerDescription;
