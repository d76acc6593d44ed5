//! The inputs that the Java side logs, and their conversion to those that an answer is kept with.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use answers::{Input, PathKind, listing_digest};
use host::{Digest, Host};
use serde::Deserialize;

use crate::Liquibase;
use crate::inputs::jvm_properties_digest;
use crate::resource_copy::ResourceCopy;

/// An input as the structured log has it.
#[derive(Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum LoggedInput {
    File { path: PathBuf, digest: Digest },
    Path { path: PathBuf, found: PathKind },
    Listing { path: PathBuf, recursive: bool, names: Vec<String> },
    Class { name: String, digest: Option<Digest> },
    Library { name: String },
    Variable { name: String },
    Place,
    Opaque { reason: String },
}

/// Completes the logged inputs with what this side knows, and drops those that others imply.
pub(crate) fn to_inputs(
    inputs: Vec<LoggedInput>,
    copy: Option<&ResourceCopy>,
    liquibase: &Liquibase,
    host: &Host,
) -> std::io::Result<Vec<Input>> {
    let hashed = inputs.iter().filter_map(|input| match input {
        LoggedInput::File { path, .. } => Some(path.clone()),
        _ => None,
    });
    let hashed: HashSet<PathBuf> = hashed.collect();
    let mut found_inputs = Vec::new();
    let mut libraries = Vec::new();
    let mut resources = BTreeSet::new();
    let mut resource_listings = BTreeSet::new();
    for input in inputs {
        let name = match &input {
            LoggedInput::File { path, .. } | LoggedInput::Path { path, .. } | LoggedInput::Listing { path, .. } => {
                copy.and_then(|copy| copy.name_of(path))
            }
            _ => None,
        };
        match (input, name) {
            (LoggedInput::Listing { recursive, .. }, Some(name)) => drop(resource_listings.insert((name, recursive))),
            (_, Some(name)) => drop(resources.insert(name)),
            (LoggedInput::File { path, digest }, _) => found_inputs.push(Input::File { path, digest }),
            (LoggedInput::Path { path, .. }, _) if hashed.contains(&path) => {}
            (LoggedInput::Path { path, found }, _) => found_inputs.push(Input::Path { path, found }),
            (LoggedInput::Listing { path, recursive, names }, _) => {
                found_inputs.push(Input::Listing { path, recursive, digest: listing_digest(names) });
            }
            (LoggedInput::Class { name, digest }, _) => found_inputs.push(Input::Class { name, digest }),
            (LoggedInput::Library { name }, _) => libraries.push(name),
            (LoggedInput::Variable { name }, _) => found_inputs.push(Input::of_variable(name, host)),
            (LoggedInput::Place, _) => {
                found_inputs.push(Input::Place { digest: jvm_properties_digest(liquibase, host) });
            }
            (LoggedInput::Opaque { reason }, _) => found_inputs.push(Input::Opaque { reason }),
        }
    }
    if let Some((copy, application)) = copy.zip(liquibase.application.as_ref()) {
        found_inputs.extend(resources.into_iter().map(|name| copy.observe(name)));
        found_inputs.extend(resource_listings.into_iter().map(|(name, recursive)| {
            let digest = listing_digest(copy.names_in(&name, recursive));
            Input::ResourceListing { name, recursive, digest }
        }));
        if !libraries.is_empty() {
            let digest = application.class_path.libraries_digest(&libraries, host)?;
            found_inputs.push(Input::Libraries { names: libraries, digest });
        }
    }
    Ok(found_inputs)
}
