//! Carrying the values of sequences from a cluster to the one that replaces it.

use pg_runtime::{ConnectionInfo, Result, quote_literal};

use super::session::connect;

/// JSON that gives each used sequence's last value, by its name.
pub(super) struct SequenceValues(String);

impl SequenceValues {
    pub(super) fn read(connection: &ConnectionInfo) -> Result<Self> {
        let answer = connect(connection)?.query(
            "SELECT jsonb_object_agg(format('%I.%I', schemaname, sequencename), last_value)
             FROM pg_sequences WHERE last_value IS NOT NULL",
        )?;
        Ok(Self(answer.concat().pop().flatten().unwrap_or_else(|| "{}".into())))
    }

    /// Leaves out the values that a sequence of the state cannot have, since a test may have changed its limits.
    pub(super) fn write(&self, connection: &ConnectionInfo) -> Result<()> {
        connect(connection)?.execute(&format!(
            "SELECT setval(key::regclass, value::int8)
             FROM pg_sequences JOIN jsonb_each_text({}) ON key = format('%I.%I', schemaname, sequencename)
             WHERE value::int8 BETWEEN min_value AND max_value AND value::int8 IS DISTINCT FROM last_value",
            quote_literal(&self.0)
        ))
    }
}
