//! Extensions that the changelog takes for granted, or that the server does not have.

use std::collections::BTreeSet;

use pg_runtime::{is_in_complete_server, quote_identifier};
use stage::Extensions;

use super::advice::{Remedy, in_words};

/// One remedy for the extension that the server's message is about, and for all that later steps will lack.
pub(super) fn missing_extensions(message: &str, known: Option<&Extensions>, is_of_project: bool) -> Option<Remedy> {
    let message = message.lines().next()?;
    let mut to_create = known.map(|known| known.taken_for_granted.clone()).unwrap_or_default();
    let mut unavailable = BTreeSet::new();
    let (cause, failed) = if let Some(name) = refused_in(message) {
        unavailable.insert(name.to_owned());
        ("extension_unavailable", name)
    } else {
        // If it is there, the call has other arguments or looks in another schema.
        let name = used_in(message).filter(|name| !known.is_some_and(|known| known.installed.contains(*name)))?;
        to_create.insert(name.into());
        ("extension_missing", name)
    };
    let mut needed = &to_create | &unavailable;
    if let Some(known) = known {
        needed.extend(known.requested.iter().cloned());
        unavailable.extend(needed.difference(&known.available).cloned());
        needed.extend(known.installed.iter().cloned());
    }

    let mut remedy = Remedy::new(cause, "");
    if !unavailable.is_empty() {
        // Another server must also have what this one has. A step may do without an extension that cannot be
        // downloaded, so only a failure puts one on the list.
        let is_certain = |name: &String| unavailable.contains(name) && (name == failed || to_create.contains(name));
        let mut setting: Vec<_> =
            needed.into_iter().filter(|name| is_in_complete_server(name) || is_certain(name)).collect();
        if !setting.iter().any(|name| unavailable.contains(name)) {
            setting.extend(unavailable.iter().cloned());
        }
        remedy.hint = other_server(&Vec::from_iter(unavailable), &setting);
        remedy.details.push(("extensions", setting.into()));
    }
    if to_create.is_empty() {
        return Some(remedy);
    }
    let names = Vec::from_iter(to_create);
    let statements: Vec<_> = names.iter().map(|name| format!("CREATE EXTENSION {};", quote_identifier(name))).collect();
    let start = if remedy.hint.is_empty() { "The changelog" } else { "\nThe changelog also" };
    let noun = if names.len() == 1 { "extension" } else { "extensions" };
    remedy.hint = format!("{}{start} takes the {noun} {} for granted.", remedy.hint, in_words(&names));
    Some(remedy.run_first(statements.join(" "), is_of_project))
}

fn other_server(unavailable: &[String], setting: &[String]) -> String {
    let others: Vec<_> = unavailable.iter().filter(|name| !is_in_complete_server(name)).cloned().collect();
    let mut hint = format!("This PostgreSQL does not have {}.", in_words(unavailable));
    if others.len() < unavailable.len() {
        hint = format!(
            "{hint} With server.extensions in pgstrata.yaml, or --extensions={}, pgstrata downloads a complete one. If \
             you use an image, name another instead.",
            setting.join(",")
        );
    }
    if !others.is_empty() {
        hint = format!(
            "{hint} For {}, install a package or name an image in server.image. With server.extensions in \
             pgstrata.yaml, pgstrata looks for such a server, and can download those extensions that come with \
             PostgreSQL.",
            in_words(&others)
        );
    }
    format!("{hint}\nserver: {{extensions: [{}]}}", setting.join(", "))
}

/// The extension whose function, type or operator class the server does not know.
fn used_in(message: &str) -> Option<&'static str> {
    if message.contains("no default operator class for access method \"gist\"") {
        return Some("btree_gist");
    }
    let subject = message.split_once(" does not exist")?.0;
    let kinds = ["function ", "type \"", "operator class \""];
    let name = kinds.into_iter().find_map(|kind| subject.split_once(kind))?.1.split(['(', '"', '[']).next()?;
    sql_effects::extension_with(name.strip_prefix("public.").unwrap_or(name))
}

/// The extension that the server cannot load, or the compression method that it was built without.
fn refused_in(message: &str) -> Option<&str> {
    let between = |start: &str, end: &str| Some(message.split_once(start)?.1.split_once(end)?.0);
    let control_file = || between("could not open extension control file \"", ".control\"")?.rsplit('/').next();
    let library = || between("could not access file \"$libdir/", "\"")?.split('-').next();
    let is_refused = |method: &&str| {
        let refusals = [format!("compression method {method} not supported"), format!("_compression\": \"{method}\"")];
        refusals.iter().any(|refusal| message.contains(refusal))
    };
    let name = between("extension \"", "\" is not available").or_else(control_file).or_else(library);
    name.or_else(|| pg_runtime::compression_methods().find(is_refused))
}
