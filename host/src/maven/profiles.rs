//! The repositories that the active profiles of the settings name.

use std::path::Path;

use super::options::Options;
use super::xml::Element;

const CENTRAL_ID: &str = "central";
const CENTRAL_URL: &str = "https://repo.maven.apache.org/maven2";

pub(super) struct NamedRepository {
    pub(super) id: String,
    pub(super) url: String,
}

/// In the order in which Maven asks them: a later profile's first. Central is last, unless a profile has its id.
pub(super) fn repositories(files: &[Element<'_>], options: &Options) -> Vec<NamedRepository> {
    let listed: Vec<_> = files.iter().flat_map(|file| file.list("activeProfiles")).map(Element::text).collect();
    let is_active = |profile: &Element<'_>| {
        let id = profile.value("id").unwrap_or_default();
        let switch = options.profiles.get(&id).copied();
        switch.unwrap_or_else(|| listed.contains(&id) || activates_itself(*profile, options))
    };
    let mut active = Vec::new();
    for file in files {
        active.extend(file.list("profiles").filter(is_active).collect::<Vec<_>>().into_iter().rev());
    }
    let properties = active.iter().rev().flat_map(|profile| profile.list("properties"));
    let properties = properties.map(|property| (property.name().into(), property.text())).collect();
    let of_profiles = Options { properties, ..Options::default() };

    let written = active.iter().flat_map(|profile| profile.list("repositories"));
    let written = written.filter(|repository| !repository.is("releases/enabled", "false")).filter_map(|repository| {
        Some(NamedRepository { id: repository.value("id")?, url: of_profiles.interpolate(&repository.value("url")?) })
    });
    let mut found: Vec<NamedRepository> = Vec::new();
    for repository in written.chain([NamedRepository { id: CENTRAL_ID.into(), url: CENTRAL_URL.into() }]) {
        if found.iter().all(|earlier| earlier.id != repository.id) {
            found.push(repository);
        }
    }
    found
}

/// All of its conditions must hold. One on the JDK or the system is taken to, since the worst that can follow is a
/// request to a repository that the user has named.
fn activates_itself(profile: Element<'_>, options: &Options) -> bool {
    let holds = |condition: Element<'_>| match condition.name() {
        "property" => property_holds(condition, options),
        "file" => {
            let exists = |path: String| Path::new(&path).exists();
            condition.value("exists").map_or_else(|| !condition.value("missing").is_none_or(exists), exists)
        }
        _ => true,
    };
    let mut conditions = profile.list("activation").filter(|item| item.name() != "activeByDefault").peekable();
    profile.is("activation/activeByDefault", "true") || (conditions.peek().is_some() && conditions.all(holds))
}

/// `!` before the name asks for a property that is not set, and before the value for another value.
fn property_holds(condition: Element<'_>, options: &Options) -> bool {
    let name = condition.value("name").unwrap_or_default();
    let actual = options.properties.get(name.trim_start_matches('!')).map_or("", String::as_str);
    match condition.value("value") {
        Some(wanted) => (actual == wanted.trim_start_matches('!')) != wanted.starts_with('!'),
        None => actual.is_empty() == name.starts_with('!'),
    }
}
