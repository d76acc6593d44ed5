//! Asking a project's framework for Liquibase's settings, in a JVM that does not start the application.

use host::Host;

use crate::launch::Launch;
use crate::link::Link;
use crate::log::Entry;
use crate::resource_copy::ResourceCopy;
use crate::{ClassPath, Error, FrameworkQuery, FrameworkSettings, Observation, Result};

/// `host` has the application's folder and variables. Also returns what the resources were.
pub fn resolve_framework_settings(
    query: &FrameworkQuery,
    class_path: &ClassPath,
    host: &Host,
) -> Result<(FrameworkSettings, Vec<Observation>)> {
    loop {
        let copy = ResourceCopy::new(&*class_path.files, host)?;
        let mut link = Link::own(&Launch::without_liquibase(host)?)?;
        link.send("load", class_path.words(&copy.folders));
        link.send("describe", query.words());
        link.receive(&host.cancel)?;
        let (answer, classes) = match link.receive(&host.cancel)? {
            Entry::Described(settings) => (Ok(settings.clone()), settings.classes),
            Entry::Failed(failure) => (Err(failure.clone()), failure.classes),
            other => return Err(other.out_of_turn()),
        };
        match (class_path.require_current(&classes), answer) {
            (Err(Error::Recompiled), _) => {}
            (Err(error), _) => return Err(error),
            (Ok(()), Err(failure)) => return Err(Error::Framework(Box::new(copy.with_class_path_names(*failure)))),
            (Ok(()), Ok(settings)) => {
                let names = settings.resources.iter().filter(|name| name.strip_suffix(".class").is_none());
                let observations = names.map(|name| copy.observe(name.trim_start_matches('/').into())).collect();
                return Ok((settings, observations));
            }
        }
    }
}
