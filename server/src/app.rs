//! The state that all request handlers share.

use std::sync::Arc;

use crate::admission::Guard;
use crate::lease_manager::Lender;
use crate::prepares::Prepares;
use crate::{Engine, Options};

pub(crate) struct App {
    pub(crate) engine: Arc<dyn Engine>,
    pub(crate) options: Options,
    pub(crate) lender: Lender,
    pub(crate) prepares: Prepares,
    pub(crate) guard: Guard,
}
