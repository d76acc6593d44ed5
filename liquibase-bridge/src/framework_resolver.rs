//! Asking a project's framework for Liquibase's settings, in a JVM that does not start the application.

use answers::Input;
use host::Host;

use crate::connection::JvmConnection;
use crate::launch::Launch;
use crate::resource_copy::ResourceCopy;
use crate::structured_log::Entry;
use crate::{ClassPath, Error, FrameworkQuery, FrameworkSettings, Result};

/// `host` has the application's folder and variables.
pub fn resolve_framework_settings(
    query: &FrameworkQuery,
    class_path: &ClassPath,
    host: &Host,
) -> Result<FrameworkResolution> {
    loop {
        let copy = ResourceCopy::new(&*class_path.files, host)?;
        let mut connection = JvmConnection::spawn(&Launch::without_liquibase(host)?)?;
        connection.send("load", class_path.bridge_arguments(&copy.folders));
        connection.send("describe", query.bridge_arguments());
        connection.receive(&host.cancel)?;
        let outcome = match connection.receive(&host.cancel)? {
            Entry::Described(settings) => Ok(settings),
            Entry::Failed(failure) => Err(failure),
            other => return Err(other.unexpected()),
        };
        let classes = outcome.as_ref().map_or_else(|failure| &failure.classes, |settings| &settings.classes);
        match (class_path.require_compiled(classes), outcome) {
            (Err(Error::Recompiled), _) => {}
            (Err(error), _) => return Err(error),
            (Ok(()), Err(failure)) => return Err(Error::Framework(Box::new(copy.with_class_path_names(*failure)))),
            (Ok(()), Ok(settings)) => {
                let names = settings.resources.iter().filter(|name| name.strip_suffix(".class").is_none());
                let observations = names.map(|name| copy.observe(name.trim_start_matches('/').into())).collect();
                return Ok(FrameworkResolution { settings, observations });
            }
        }
    }
}

#[derive(Debug)]
pub struct FrameworkResolution {
    pub settings: FrameworkSettings,
    /// The class path resources that the framework looked for, as they were then.
    pub observations: Vec<Input>,
}
