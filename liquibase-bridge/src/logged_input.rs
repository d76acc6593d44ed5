//! The inputs that the Java side logs, and their conversion to observations.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use host::{Digest, Host};
use serde::Deserialize;

use crate::observation::{Found, listing, place};
use crate::resource_copy::ResourceCopy;
use crate::{Liquibase, Observation};

/// An observation as the structured log has it.
#[derive(Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Reported {
    File { path: PathBuf, digest: Digest },
    Path { path: PathBuf, found: Found },
    Listing { path: PathBuf, recursive: bool, names: Vec<String> },
    Class { name: String, digest: Option<Digest> },
    Library { name: String },
    Variable { name: String },
    Place,
    Opaque { reason: String },
}

/// Completes the log's reports with what this side knows, and drops those that others imply.
pub(crate) fn complete(
    reports: Vec<Reported>,
    copy: Option<&ResourceCopy>,
    liquibase: &Liquibase,
    host: &Host,
) -> std::io::Result<Vec<Observation>> {
    let hashed = reports.iter().filter_map(|report| match report {
        Reported::File { path, .. } => Some(path.clone()),
        _ => None,
    });
    let hashed: HashSet<PathBuf> = hashed.collect();
    let mut complete = Vec::new();
    let mut libraries = Vec::new();
    let mut resources = BTreeSet::new();
    let mut resource_listings = BTreeSet::new();
    for report in reports {
        let name = match &report {
            Reported::File { path, .. } | Reported::Path { path, .. } | Reported::Listing { path, .. } => {
                copy.and_then(|copy| copy.name_of(path))
            }
            _ => None,
        };
        match (report, name) {
            (Reported::Listing { recursive, .. }, Some(name)) => drop(resource_listings.insert((name, recursive))),
            (_, Some(name)) => drop(resources.insert(name)),
            (Reported::File { path, digest }, _) => complete.push(Observation::File { path, digest }),
            (Reported::Path { path, .. }, _) if hashed.contains(&path) => {}
            (Reported::Path { path, found }, _) => complete.push(Observation::Path { path, found }),
            (Reported::Listing { path, recursive, names }, _) => {
                complete.push(Observation::Listing {
                    path,
                    recursive,
                    digest: listing(names.iter().map(String::as_bytes)),
                });
            }
            (Reported::Class { name, digest }, _) => complete.push(Observation::Class { name, digest }),
            (Reported::Library { name }, _) => libraries.push(name),
            (Reported::Variable { name }, _) => complete.push(Observation::of_variable(name, host)),
            (Reported::Place, _) => complete.push(Observation::Place { digest: place(liquibase, host) }),
            (Reported::Opaque { reason }, _) => complete.push(Observation::Opaque { reason }),
        }
    }
    if let Some((copy, application)) = copy.zip(liquibase.application.as_ref()) {
        complete.extend(resources.into_iter().map(|name| copy.observe(name)));
        complete.extend(resource_listings.into_iter().map(|(name, recursive)| {
            let digest = listing(copy.names_in(&name, recursive).iter().map(String::as_bytes));
            Observation::ResourceListing { name, recursive, digest }
        }));
        if !libraries.is_empty() {
            let digest = application.class_path.libraries_digest(&libraries, host)?;
            complete.push(Observation::Libraries { names: libraries, digest });
        }
    }
    Ok(complete)
}
