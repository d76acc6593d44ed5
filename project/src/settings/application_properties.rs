//! Reading Liquibase's settings from `application.properties` and its YAML forms, if the framework cannot be queried.
//!
//! A value is taken only if no rule of precedence could make it another. Otherwise the user has to decide.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use host::{Charset, normal_name, shell_word};
use liquibase_bridge::{Properties, properties};

use super::layered::{LayeredSettings, bridge_name, flag_for};
use super::pool::Pool;
use super::schema_writers::known_key;
use crate::build::SourceSet;
use crate::{DiscoveryRequest, Error, Framework, Result, Scope, walk, yaml};

const ACTIVE_PROFILES: [&str; 3] = ["spring.profiles.active", "quarkus.profile", "micronaut.environments"];
const ONLY_ON_PROFILE: [&str; 2] = ["spring.config.activate.onprofile", "spring.profiles"];
/// The starts of the keys that say how to connect.
const CONNECTION: [&str; 7] = [
    "spring.datasource.",
    "spring.r2dbc.",
    "spring.liquibase.url",
    "spring.liquibase.user",
    "spring.liquibase.password",
    "quarkus.datasource.jdbc.",
    "datasources.default.",
];

struct Property {
    /// As it is written.
    key: String,
    value: String,
    /// Set if it counts only under a profile.
    profile: Option<String>,
    file: PathBuf,
}

struct ApplicationProperties<'a> {
    properties: Vec<Property>,
    search: &'a DiscoveryRequest,
}

/// The one value that a property can have, with its placeholders filled in.
struct PropertyValue<'a> {
    value: String,
    file: &'a Path,
}

/// Liquibase's settings, and the profiles under which they were read.
pub(crate) struct ProfileSettings {
    pub(crate) settings: LayeredSettings,
    /// Empty if they cannot be told.
    pub(crate) profiles: Vec<String>,
    /// The data source's keys. A value that cannot be told is a placeholder.
    pub(crate) connection: BTreeMap<String, String>,
    /// The same for the keys that can have something besides Liquibase write.
    pub(crate) others: BTreeMap<String, String>,
}

/// Fails on a setting whose value is ambiguous, unless `overrides` has that setting.
pub(crate) fn read(
    sets: &[SourceSet],
    framework: Option<Framework>,
    code_sets_profile: bool,
    overrides: &LayeredSettings,
    search: &DiscoveryRequest,
) -> Result<ProfileSettings> {
    let all = ApplicationProperties { properties: read_properties(sets, framework, search)?, search };
    let profiles = all.profiles(framework, code_sets_profile);
    let mut layered = LayeredSettings::default();
    let names: BTreeSet<_> = all.properties.iter().filter_map(|property| setting_name(&property.key)).collect();
    for name in names {
        let parameter = name.strip_prefix("parameter.");
        let is_overridden = overrides.sources.contains_key(&name)
            || parameter.is_some_and(|own| overrides.parameters.contains_key(own));
        let properties: Vec<_> =
            all.properties.iter().filter(|property| setting_name(&property.key).as_ref() == Some(&name)).collect();
        match (all.effective_value(&properties, profiles.as_deref()), parameter) {
            (Ok(Some(PropertyValue { value, .. })), Some(parameter)) => {
                layered.parameters.insert(parameter.into(), value);
            }
            (Ok(Some(PropertyValue { value, file })), None) => layered.set(&name, &value, &search.show(file)),
            (Ok(None), _) => {}
            (Err(()), _) if is_overridden => {}
            (Err(()), _) => return Err(all.undecided(&name, &properties, profiles.is_none())),
        }
    }
    let values = |is_wanted: fn(&str) -> bool| {
        all.values(profiles.as_deref(), is_wanted).map(|(key, value)| (key, value.unwrap_or("${}".into())))
    };
    let connection = values(is_of_connection).map(|(key, value)| (key.into(), value)).collect();
    let others = values(|key| known_key(key).is_some());
    let others = others.filter_map(|(key, value)| Some((known_key(key)?.into(), value))).collect();
    Ok(ProfileSettings { settings: layered, connection, others, profiles: profiles.unwrap_or_default() })
}

/// Liquibase's settings under a prefix of the application's own, for a guess. No variable counts, since it is shown.
pub(crate) fn under(prefix: &str, sets: &[SourceSet], search: &DiscoveryRequest) -> LayeredSettings {
    let mut search = search.clone();
    search.host.environment.variables.clear();
    let mut layered = LayeredSettings::default();
    for (key, value) in known_values(sets, &search) {
        let own = key.strip_prefix(prefix).filter(|rest| rest.starts_with('.'));
        match own.and_then(|rest| setting_name(&format!("spring.liquibase{rest}"))) {
            Some(name) if name.starts_with("parameter.") => layered.set_option(&name, &value, ""),
            Some(name) => layered.set(&name, &value, ""),
            None => {}
        }
    }
    // Each profile that can migrate may have to name the user.
    let properties = read_properties(sets, None, &search).unwrap_or_default();
    let users =
        properties.iter().filter(|property| property.key == format!("{prefix}.user") && !property.value.contains("${"));
    if let [user] = Vec::from_iter(users.map(|property| &property.value).collect::<BTreeSet<_>>())[..] {
        layered.set("username", user, "");
    }
    layered
}

/// The pool of a data source that the application's code binds to this prefix, or to one just below it.
pub(crate) fn pool_under(prefix: &str, sets: &[SourceSet], search: &DiscoveryRequest) -> Pool {
    let mut values = Vec::from_iter(known_values(sets, search));
    values.sort_by_key(|(key, _)| key.matches('.').count());
    let mut pool = Pool::default();
    for (key, value) in &values {
        if let Some(name) = key.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('.')) {
            pool.set(key, name.trim_start_matches("hikari.").trim_start_matches("configuration."), value);
        }
    }
    pool
}

/// Every key of these files with its value as it is written, whatever its profile.
pub(crate) fn in_files(files: &[PathBuf], search: &DiscoveryRequest) -> Vec<(String, String)> {
    files.iter().flat_map(|file| documents(file, None, search).unwrap_or_default()).flatten().collect()
}

fn known_values(sets: &[SourceSet], search: &DiscoveryRequest) -> BTreeMap<String, String> {
    let all = ApplicationProperties { properties: read_properties(sets, None, search).unwrap_or_default(), search };
    let profiles = all.profiles(None, false);
    all.values(profiles.as_deref(), |_| true).filter_map(|(key, value)| Some((key.into(), value?))).collect()
}

fn is_of_connection(key: &str) -> bool {
    CONNECTION.iter().any(|start| key.starts_with(start))
}

impl ApplicationProperties<'_> {
    /// `None` if they cannot be told.
    fn profiles(&self, framework: Option<Framework>, code_sets_profile: bool) -> Option<Vec<String>> {
        let value_of = |key: &str| {
            let properties: Vec<_> =
                self.properties.iter().filter(|property| relaxed_name(&property.key) == relaxed_name(key)).collect();
            let in_files = self.effective_value(&properties, None).map(|found| found.map(|found| found.value));
            self.variable(key).map_or(in_files, |value| Ok(Some(value)))
        };
        let list = |text: &str| {
            text.split(',').map(|name| name.trim().to_owned()).filter(|name| !name.is_empty()).collect::<Vec<_>>()
        };
        let mut active = self.search.choice.profiles.clone();
        for key in ACTIVE_PROFILES.into_iter().chain(["spring.profiles.default"]) {
            if active.is_empty() {
                active = list(&value_of(key).ok()?.unwrap_or_default());
            }
        }
        match (framework, self.search.scope) {
            _ if !active.is_empty() => {}
            (Some(Framework::Quarkus | Framework::Micronaut), Scope::Test) => active.push("test".into()),
            (Some(Framework::Quarkus), Scope::Main) => active.push("prod".into()),
            (_, Scope::Main) if code_sets_profile => return None,
            _ => {}
        }
        let mut all = list(&value_of("spring.profiles.include").ok()?.unwrap_or_default());
        for profile in active {
            let group = value_of(&format!("spring.profiles.group.{profile}")).ok()?.unwrap_or_default();
            all.extend([profile].into_iter().chain(list(&group)));
        }
        Some(all)
    }

    /// Each wanted key that is set, with `None` if it could have more than one value.
    fn values(
        &self,
        profiles: Option<&[String]>,
        is_wanted: fn(&str) -> bool,
    ) -> impl Iterator<Item = (&str, Option<String>)> {
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for property in self.properties.iter().filter(|property| is_wanted(&property.key)) {
            by_name.entry(relaxed_name(&property.key)).or_default().push(property);
        }
        by_name.into_values().filter_map(move |properties| {
            let value = self.effective_value(&properties, profiles).transpose()?;
            Some((properties[0].key.as_str(), value.ok().map(|found| found.value)))
        })
    }

    /// Fails if these definitions of one key could give it more than one value.
    fn effective_value<'e>(
        &self,
        properties: &[&'e Property],
        profiles: Option<&[String]>,
    ) -> Result<Option<PropertyValue<'e>>, ()> {
        let mut base = Vec::new();
        let mut of_profiles = Vec::new();
        for property in properties {
            match (&property.profile, profiles) {
                (Some(names), Some(active)) if !names.contains(['!', '&', '(']) => {
                    let is_active = names.split([',', '|']).any(|name| active.iter().any(|own| own == name.trim()));
                    of_profiles.extend(is_active.then_some(*property));
                }
                (Some(_), _) if properties.iter().all(|other| other.profile.is_some()) => return Err(()),
                _ => base.push(*property),
            }
        }
        let candidates = if of_profiles.is_empty() { base } else { of_profiles };
        let Some(first) = candidates.first() else { return Ok(None) };
        let values: BTreeSet<_> = candidates
            .iter()
            .map(|property| {
                self.variable(&property.key).or_else(|| self.resolve_placeholders(&property.value, profiles, 0))
            })
            .collect();
        match Vec::from_iter(values).as_slice() {
            [Some(value)] => Ok(Some(PropertyValue { value: value.clone(), file: &first.file })),
            _ => Err(()),
        }
    }

    /// Fills in placeholders from variables, from keys that have one value, and from defaults.
    fn resolve_placeholders(&self, value: &str, profiles: Option<&[String]>, depth: usize) -> Option<String> {
        const MAX_DEPTH: usize = 8;
        let Some((before, rest)) = value.split_once("${") else { return Some(value.into()) };
        let (inner, after) = rest.split_once('}').filter(|(inner, _)| !inner.contains("${") && depth < MAX_DEPTH)?;
        let (name, default) = inner.split_once(':').map_or((inner, None), |(name, default)| (name, Some(default)));
        let may_be_active = |property: &Property| match (&property.profile, profiles) {
            (Some(names), Some(active)) => names.contains('!') || active.iter().any(|own| names.contains(own)),
            _ => true,
        };
        let in_files: BTreeSet<_> = self
            .properties
            .iter()
            .filter(|property| relaxed_name(&property.key) == relaxed_name(name) && may_be_active(property))
            .map(|property| &property.value)
            .collect();
        let filled = match (self.variable(name), Vec::from_iter(in_files).as_slice()) {
            (Some(value), _) => value,
            (None, []) => default?.into(),
            (None, [value]) => self.resolve_placeholders(value, profiles, depth + 1)?,
            (None, _) => return None,
        };
        Some(format!("{before}{filled}{}", self.resolve_placeholders(after, profiles, depth)?))
    }

    fn variable(&self, key: &str) -> Option<String> {
        let wanted = normal_name(key);
        let mut variables = self.search.host.environment.variables.iter();
        let found = variables.find(|(name, _)| normal_name(&name.to_string_lossy()) == wanted)?;
        Some(found.1.to_string_lossy().into())
    }

    fn undecided(&self, name: &str, properties: &[&Property], lacks_profile: bool) -> Error {
        let place = |property: &&Property| {
            let profile =
                property.profile.as_ref().map(|profile| format!(" under the profile {profile}")).unwrap_or_default();
            // A parameter may be secret.
            let value = if name.starts_with("parameter.") { "a value".into() } else { format!("{:?}", property.value) };
            format!("{value}{profile} in {}", self.search.show(&property.file))
        };
        let places: Vec<_> = properties.iter().map(place).collect();
        let key = properties.first().map_or(name, |property| &property.key);
        let profile = properties.iter().find_map(|property| property.profile.as_ref()).filter(|_| lacks_profile);
        let or_profile = profile.map(|name| format!("--profile={}, or with ", shell_word(name))).unwrap_or_default();
        let written =
            properties.iter().find(|property| !name.starts_with("parameter.") && !property.value.contains("${"));
        let value = written.map_or("VALUE".into(), |property| shell_word(&property.value));
        let with_module = if name == "changeLog" { " and --module" } else { "" };
        Error::undecided(
            format!("{key} cannot be told without the framework: it is {}", places.join(", and ")),
            format!("Decide it with {or_profile}{}{value}{with_module}.", flag_for(name)),
        )
    }
}

/// The bridge's name for what a framework's key sets, or `parameter.NAME`.
fn setting_name(key: &str) -> Option<String> {
    if is_of_connection(key) {
        return None;
    }
    let rest = ["spring.liquibase.", "quarkus.liquibase.", "liquibase.datasources."]
        .iter()
        .find_map(|start| key.strip_prefix(start))?;
    match rest.split_once("parameters.") {
        Some((_, parameter)) => Some(format!("parameter.{}", parameter.trim_matches(['"', '[', ']']))),
        None => bridge_name(rest.rsplit('.').next()?).map(Into::into),
    }
}

fn relaxed_name(key: &str) -> String {
    key.replace(['-', '_'], "").to_lowercase()
}

/// Reads the first file of each name on the class path.
fn read_properties(
    sets: &[SourceSet],
    framework: Option<Framework>,
    search: &DiscoveryRequest,
) -> Result<Vec<Property>> {
    let mut files = BTreeMap::new();
    for (set, folder) in sets.iter().flat_map(|set| [(set, ""), (set, "config")]) {
        for name in set
            .names_in(folder, false)
            .files
            .into_iter()
            .filter(|name| walk::file_name(name.as_ref()).starts_with("application"))
        {
            if let Some(file) = set.sources_of_resource(&name).and_then(|sources| sources.files.into_iter().next()) {
                files.entry(name).or_insert(file);
            }
        }
    }
    let mut properties = Vec::new();
    for file in files.into_values() {
        let of_file = file.file_stem().and_then(|stem| stem.to_str()?.strip_prefix("application-"));
        for document in documents(&file, framework, search)? {
            let of_document = document.iter().find(|(key, _)| ONLY_ON_PROFILE.contains(&relaxed_name(key).as_str()));
            let profile = of_document.map(|(_, names)| names.as_str()).or(of_file);
            for (key, value) in &document {
                let prefixed = key.strip_prefix('%').and_then(|rest| rest.split_once('.'));
                let (profile, key) = prefixed.map_or((profile, key.as_str()), |(profile, key)| (Some(profile), key));
                properties.push(Property {
                    key: key.into(),
                    value: value.trim().into(),
                    profile: profile.map(Into::into),
                    file: file.clone(),
                });
            }
        }
    }
    Ok(properties)
}

fn documents(file: &Path, framework: Option<Framework>, search: &DiscoveryRequest) -> Result<Vec<Properties>> {
    let is_yaml = match walk::extension(file) {
        "yml" | "yaml" => true,
        "properties" => false,
        _ => return Ok(Vec::new()),
    };
    let charset = if is_yaml || framework == Some(Framework::Quarkus) { Charset::Utf8 } else { Charset::Latin1 };
    let text = charset.read(file)?.unwrap_or_default();
    // What a build fills in becomes a placeholder that nothing resolves.
    let filter_tokens = regex_lite::Regex::new(r"@[\w.-]+@|#[\w-]+\.[\w.-]+#").map_err(std::io::Error::other)?;
    let text = filter_tokens.replace_all(&text, regex_lite::NoExpand("${filled.in.by.the.build}"));
    if !is_yaml {
        // Read as a whole, the file gives an error its right line.
        properties(&text, file)?;
        return text.split("\n#---").map(|part| Ok(properties(part, file)?)).collect();
    }
    yaml::flatten_documents(&text).or_else(|error| {
        let reason = format!("{} cannot be read without the framework: {error}", search.show(file));
        let remedy = "Fix the file, or name the changelog with --changelog-file and --search-path.";
        if text.contains("liquibase") { Err(Error::undecided(reason, remedy.into())) } else { Ok(Vec::new()) }
    })
}
