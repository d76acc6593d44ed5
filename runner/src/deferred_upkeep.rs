//! Leaving the trash, trees and spare clones to a second process, so that a command can answer first.

use std::io;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use engine::{Chores, Engine};
use host::{CommandSetup, Inherit, Lifetime};

use crate::context::Context;
use crate::ui::Report;

pub(crate) const UPKEEP_LOCK: &str = ".upkeep.lock";

const WAIT_LIMIT: Duration = Duration::from_secs(1);

/// An engine that leaves its slow chores to a process which starts when this is dropped.
pub(crate) struct DeferredUpkeep<'a> {
    pub(crate) engine: Engine,
    context: &'a Context,
}

impl<'a> DeferredUpkeep<'a> {
    pub(crate) fn open(context: &'a Context) -> Result<Self, Report> {
        let mut engine = context.engine()?;
        engine.promise_chores();
        engine.defer_deletion();
        Ok(Self { engine, context })
    }

    /// Lets spares be finished, so that the store can be deleted once its last instance is.
    pub(crate) fn wait_for_spares(&self) {
        let lock = fs_err::File::open(self.context.store.join(UPKEEP_LOCK));
        let start = Instant::now();
        while lock.as_ref().is_ok_and(|lock| lock.file().try_lock().is_err()) && start.elapsed() < WAIT_LIMIT {
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    fn start(&self, chores: &Chores) -> io::Result<()> {
        let lock = fs_err::File::create(self.context.store.join(UPKEEP_LOCK))?;
        if !chores.is_empty() {
            lock.file().lock_shared()?;
        }
        let mut command = Command::new(std::env::current_exe()?);
        command
            .arg("upkeep")
            .arg("--store")
            .arg(&self.context.store)
            .args(chores.spares.iter().map(ToString::to_string));
        command.args(chores.trees.iter().map(|state| format!("--tree={state}")));
        command.current_dir("/").stdin(lock.into_parts().0).stdout(Stdio::null()).stderr(Stdio::null());
        command.set_up(Inherit::Only(&[]), Lifetime::Independent).spawn().map(drop)
    }
}

impl Drop for DeferredUpkeep<'_> {
    fn drop(&mut self) {
        let chores = self.engine.take_chores();
        if (!chores.is_empty() || self.engine.store().has_trash()) && self.start(&chores).is_err() {
            self.engine.store().empty_trash().ok();
        }
    }
}
