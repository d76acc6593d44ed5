//! After a step has failed, what else the plan needs, so that one remedy can bring it all.

use std::collections::BTreeSet;

use pg_runtime::{ConnectionInfo, quote_literal};
use sql_effects::Prerequisites;
use stage::{Extensions, Step};

const INSTALLED: &str = "SELECT extname FROM pg_catalog.pg_extension";
const AVAILABLE: &str = "SELECT name::text FROM pg_catalog.pg_available_extensions
    UNION SELECT pg_catalog.unnest(enumvals) FROM pg_catalog.pg_settings WHERE name = 'default_toast_compression'";
const OBJECTS: &str = "SELECT proname AS name FROM pg_catalog.pg_proc UNION ALL SELECT typname FROM pg_catalog.pg_type
    UNION ALL SELECT opcname FROM pg_catalog.pg_opclass";

/// `remaining` starts with the step that has failed.
pub(super) fn extensions(remaining: &[Step], server: &ConnectionInfo) -> pg_runtime::Result<Extensions> {
    let mut needs = Prerequisites::default();
    for step in remaining {
        needs.add(&step.forecast.effects.prerequisites);
    }
    let client = server.connect_with_defaults()?;
    // The failed step's session may still hold its locks.
    client.execute("SET lock_timeout = '1s'")?;
    let names = |query: &str| -> pg_runtime::Result<BTreeSet<String>> {
        Ok(client.query(query)?.into_iter().flatten().flatten().collect())
    };
    let used: Vec<_> = needs.used.keys().map(|name| quote_literal(name)).chain(["NULL".into()]).collect();
    let present = names(&format!("SELECT name FROM ({OBJECTS}) objects WHERE name IN ({})", used.join(", ")))?;
    let installed = names(INSTALLED)?;

    let absent = needs.used.iter().filter(|(name, _)| !present.contains(*name) && !needs.defined.contains(*name));
    let taken_for_granted = absent
        .map(|(_, extension)| (*extension).to_owned())
        .filter(|extension| !installed.contains(extension) && !needs.created_extensions.contains(extension))
        .collect();
    let requested = &needs.created_extensions | &needs.compression_methods;
    Ok(Extensions { taken_for_granted, requested, installed, available: names(AVAILABLE)? })
}
