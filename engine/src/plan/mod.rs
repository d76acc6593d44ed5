//! The first phase: from a recipe's stages to their plans.

mod begin;
mod likely_start;
mod open_stage;
mod planned;

pub(crate) use self::begin::begin;
pub(crate) use self::open_stage::OpenStage;
pub(crate) use self::planned::{Intent, Live, Planned, plan, plan_live};
