//! What the engine asks of a changelog before Liquibase runs: its tool, its sources and its history.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use answers::Input;
use host::Host;
use pg_runtime::Client;
use stage::{Context, History, HistoryRow, HistoryTable, Plan, Result, Stage, Tool};

use super::definition::{LiquibaseSource, LiquibaseStage};
use super::tool::LiquibaseTool;
use super::{history_table, source_files};
use crate::plan::PlanNotes;
use crate::{Limit, Liquibase, ResidentJvms};

impl Stage for LiquibaseStage {
    fn kind(&self) -> &'static str {
        "liquibase"
    }

    fn open(&self, Context { host, resident_folder, .. }: Context) -> Result<Box<dyn Tool>> {
        let (liquibase, host) = match &self.source {
            LiquibaseSource::Home(home) => (Liquibase::find(home.as_deref(), &host)?, host),
            LiquibaseSource::Application(own) => (Liquibase::of_application(own.clone())?, own.host(&host)),
        };
        let residents = resident_folder.map(ResidentJvms);
        Ok(Box::new(LiquibaseTool::new(liquibase, self.clone(), host, residents)))
    }

    fn history(&self) -> Option<&dyn History> {
        Some(self)
    }

    fn sources_of(&self, input: &Input, host: &Host) -> Vec<Input> {
        let on_disk = || Vec::from_iter(input.path().map(|_| input.clone()));
        self.application().and_then(|own| own.class_path.sources_of(input, host)).unwrap_or_else(on_disk)
    }
}

impl History for LiquibaseStage {
    fn rows(&self, client: &Client, table: &HistoryTable) -> Result<Vec<HistoryRow>> {
        history_table::rows(client, table)
    }

    fn release_lock(&self, client: &Client, table: &HistoryTable) -> Result<()> {
        history_table::release_lock(client, table)
    }

    fn counts_steps(&self) -> bool {
        matches!(self.invocation.limit, Limit::Count(_))
    }

    fn for_update(&self, pending: Option<usize>) -> Arc<dyn Stage> {
        let mut stage = self.clone();
        if let LiquibaseSource::Application(application) = &mut stage.source {
            *application = application.without_destructive_settings().into();
        }
        // Liquibase counts from where the history ends.
        if let (Limit::Count(count), Some(pending)) = (&mut stage.invocation.limit, pending) {
            *count = pending.try_into().unwrap_or(u32::MAX);
        }
        Arc::new(stage)
    }

    fn summary(&self, plan: &Plan, have_run: &[bool]) -> Option<String> {
        Some(PlanNotes::of(plan)?.summary.text(have_run))
    }

    fn origin_files<'p>(&self, plan: &'p Plan, folder: &Path) -> HashMap<&'p str, PathBuf> {
        source_files::origin_files(plan, self.application(), folder)
    }

    fn read_files(&self, plan: &Plan, folder: &Path) -> Vec<PathBuf> {
        plan.inputs.iter().filter_map(|input| source_files::file_of(input, self.application(), folder)).collect()
    }
}
