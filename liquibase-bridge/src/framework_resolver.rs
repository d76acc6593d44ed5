//! Asking a project's framework for Liquibase's settings, in a JVM that does not start the application.

use answers::Input;
use host::Host;

use crate::connection::JvmConnection;
use crate::launch::Launch;
use crate::resource_copy::ResourceCopy;
use crate::structured_log::Entry;
use crate::{ClassPath, Error, FrameworkQuery, FrameworkSettings, Result};

/// `host` has the application's folder and variables. The inputs are the resources that the framework looked for.
pub fn resolve_framework_settings(
    query: &FrameworkQuery,
    class_path: &ClassPath,
    host: &Host,
) -> Result<(FrameworkSettings, Vec<Input>)> {
    let copy = ResourceCopy::new(&*class_path.files, host)?;
    let mut connection = JvmConnection::spawn(&Launch::without_liquibase(host)?)?;
    connection.send("load", class_path.bridge_arguments(&copy.folders));
    connection.send("describe", query.bridge_arguments());
    connection.receive(&host.cancel)?;
    match connection.receive(&host.cancel)? {
        Entry::Described(settings) => {
            class_path.require_current(&settings.classes)?;
            let names = settings.resources.iter().filter(|name| name.strip_suffix(".class").is_none());
            let inputs = names.map(|name| copy.observe(name.trim_start_matches('/').into())).collect();
            Ok((settings, inputs))
        }
        Entry::Failed(failure) => {
            class_path.require_current(&failure.classes)?;
            Err(Error::Framework(Box::new(copy.with_class_path_names(*failure))))
        }
        other => Err(other.unexpected()),
    }
}
