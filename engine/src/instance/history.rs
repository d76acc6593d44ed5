//! Reading the history tables of a recipe's stages from a running server.

use pg_runtime::ConnectionInfo;
use serde::{Deserialize, Serialize};
use stage::{HistoryRow, HistoryTable};

use crate::error::Result;
use crate::job::Job;
use crate::resolution::Resolution;

pub(crate) type History = Vec<TableHistory>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TableHistory {
    pub(crate) table: HistoryTable,
    pub(crate) rows: Vec<HistoryRow>,
}

/// Reads the recipe's tables, and those of an `earlier` reading, which another branch may have had.
pub(crate) fn read_history(
    job: &Job<'_>,
    connection: &ConnectionInfo,
    resolution: &Resolution,
    earlier: &History,
) -> Result<History> {
    let mut client = connection.connect_with_defaults()?;
    client.cancel_with(&job.host.cancel);
    let stages = job.recipe.stages.iter().zip(&resolution.stages);
    let own: Vec<_> =
        stages.filter_map(|(stage, done)| stage.history().zip(done.plan.history_table.as_ref())).collect();
    let Some(&(first, _)) = own.first() else { return Ok(earlier.clone()) };
    let mut history = History::new();
    for (reader, table) in own.into_iter().chain(earlier.iter().map(|known| (first, &known.table))) {
        if history.iter().all(|known| known.table != *table) {
            history.push(TableHistory { table: table.clone(), rows: reader.rows(&client, table)? });
        }
    }
    Ok(history)
}
