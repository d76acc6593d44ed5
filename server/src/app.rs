//! The state that all request handlers share.

use std::sync::Arc;

use crate::admission::AdmissionControl;
use crate::lease_manager::LeaseManager;
use crate::prepares::PrepareRegistry;
use crate::{Engine, Options};

pub(crate) struct App {
    pub(crate) engine: Arc<dyn Engine>,
    pub(crate) options: Options,
    pub(crate) lease_manager: LeaseManager,
    pub(crate) prepares: PrepareRegistry,
    pub(crate) admission: AdmissionControl,
}
