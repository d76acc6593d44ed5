//! Finding the containers that a project describes, from its module up to the top of its repository.

use std::path::{Path, PathBuf};

use answers::Input;
use serde::{Deserialize, Serialize};
use walkdir::WalkDir;

use super::compose::{self, DEFAULT_NAMES, Loader};
use super::container::{Container, Purpose};
use super::request::ServerSearch;
use super::testcontainers;
use crate::cache::ProjectCache;
use crate::config::BUILD_FILES;
use crate::{Result, walk};

const DEPTH: usize = 3;
/// Below the folders on the way up, Compose files are looked for in those with one of these words in their names.
const FOLDER_WORDS: &str = "ci compose config container containers database db deploy deployment dev devcontainer \
    development devops docker env environment etc infra infrastructure local main ops postgres postgresql resources \
    scripts setup src support test tests tools";
const TEXT_EXTENSIONS: [&str; 7] = ["java", "kt", "groovy", "scala", "properties", "yml", "yaml"];

/// What takes a walk through the project to find.
#[derive(Default, Serialize, Deserialize)]
struct Survey {
    /// Each with the number of folders that it is found above the module.
    compose_files: Vec<(usize, PathBuf)>,
    env_files: Vec<PathBuf>,
    of_tests: Vec<Container>,
}

pub(super) struct Found {
    pub(super) containers: Vec<Container>,
    /// The files that may give a Compose file its variables.
    pub(super) env_files: Vec<PathBuf>,
}

pub(super) fn find(search: &ServerSearch<'_>) -> Result<Found> {
    let Survey { mut compose_files, env_files, of_tests: mut containers } = survey(search);
    let given = search.given_compose_file().filter(|given| compose_files.iter().all(|(_, file)| file != given));
    compose_files.extend(given.map(|file| (0, file)));
    let named = search.named_compose_files()?;
    if named.is_empty() {
        for (distance, file) in &compose_files {
            let Some(files) = layers_of(file, &compose_files) else { continue };
            match in_files(&files, *distance, search) {
                Ok(found) => containers.extend(found),
                // Any other name may be a template's.
                Err(_) if !DEFAULT_NAMES.contains(&walk::file_name(file)) => {}
                Err(error) => return Err(error),
            }
        }
    } else {
        containers.extend(in_files(&named, 0, search)?);
    }
    containers.extend(search.development_service.cloned());
    Ok(Found { containers, env_files })
}

/// The files that Compose loads for this one, or `None` if it is only ever loaded for another.
fn layers_of(file: &Path, all: &[(usize, PathBuf)]) -> Option<Vec<PathBuf>> {
    let beside =
        |name: &str| all.iter().map(|(_, other)| other.clone()).find(|other| *other == file.with_file_name(name));
    let default = DEFAULT_NAMES.iter().find_map(|name| beside(name));
    let name = walk::file_name(file);
    if default.as_deref() == Some(file) {
        let overriding = DEFAULT_NAMES.iter().find_map(|name| beside(&name.replace(".y", ".override.y")));
        return Some([file.to_owned()].into_iter().chain(overriding).collect());
    }
    if DEFAULT_NAMES.contains(&name.replace(".override", "").as_str()) {
        return default.is_none().then(|| vec![file.into()]);
    }
    // One that names no PostgreSQL image is meant to be laid over the default file.
    let has_image = walk::searchable(file).lines().any(|line| {
        line.contains("image:")
            && super::image::Image::is_server(
                line.split_once(':').unwrap_or_default().1.trim().trim_matches(['"', '\'']),
            )
    });
    Some(default.filter(|_| !has_image && name.contains("compose")).into_iter().chain([file.into()]).collect())
}

fn in_files(files: &[PathBuf], distance: usize, search: &ServerSearch<'_>) -> Result<Vec<Container>> {
    let mentions_postgres = |file: &PathBuf| {
        let text = walk::searchable(file).to_lowercase();
        ["postg", "pgvector", "timescale", "include:", "extends:"].iter().any(|word| text.contains(word))
    };
    let Some((first, last)) = files.first().zip(files.last()).filter(|_| files.iter().any(mentions_postgres)) else {
        return Ok(Vec::new());
    };
    let loader = Loader::new(&search.env_files(first)?, &search.host.environment)?;
    let is_default = DEFAULT_NAMES.contains(&walk::file_name(last).replace(".override", "").as_str());
    let shown = if is_default { first } else { last };
    let mut containers = compose::containers(&loader.load(files)?, shown, &loader)?;
    if shown != first {
        let own = loader.load(std::slice::from_ref(last))?;
        containers.retain(|container| container.service.as_ref().is_some_and(|name| !own["services"][name].is_null()));
    }
    let level = search.module.ancestors().nth(distance).unwrap_or(search.top);
    let path = shown.strip_prefix(level).unwrap_or(Path::new(walk::file_name(shown)));
    for container in &mut containers {
        container.purpose =
            Purpose::named_by(&format!("{} {}", path.display(), container.service.as_deref().unwrap_or_default()));
        container.rank.splice(..0, [1, distance, usize::from(!is_default || path.components().count() > 1)]);
        container.gives_names = search.is_started_by_spring && is_default && distance == 0;
    }
    Ok(containers)
}

fn survey(search: &ServerSearch<'_>) -> Survey {
    let cache = ProjectCache::of(search.host, search.refresh);
    let mut question = cache.question("servers", search.module);
    question.field("top", cache.digest_of(&search.top));
    if let Some(answer) = cache.recall(&question, |_| true) {
        return answer.value;
    }
    let mut survey = Survey::default();
    // A folder's time moves when a file is added.
    let mut seen = Vec::new();
    for (distance, folder) in search.module.ancestors().take_while(|folder| folder.starts_with(search.top)).enumerate()
    {
        let is_wanted = |entry: &walkdir::DirEntry| {
            entry.depth() == 0 || !entry.file_type().is_dir() || may_hold_services(entry.path(), search.module)
        };
        let walk = WalkDir::new(folder).max_depth(DEPTH + 1).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(is_wanted).flatten() {
            let name = entry.file_name().to_string_lossy();
            let is_in_docker = || entry.path().parent().is_some_and(|parent| parent.ends_with("docker"));
            if entry.file_type().is_dir() {
                seen.push(entry.into_path());
            } else if ["yml", "yaml"].contains(&walk::extension(entry.path()))
                && (name.contains("compose") || is_in_docker())
            {
                survey.compose_files.push((distance, entry.into_path()));
            } else if name.starts_with(".env") || name.ends_with(".env") || name.starts_with("env.") {
                survey.env_files.push(entry.into_path());
            }
        }
    }
    survey.of_tests = in_tests(search, &mut seen);
    if let Some(times) = Input::of_times(seen).filter(|_| search.host.revision.is_none()) {
        cache.remember(&question, &[times], &survey);
    }
    survey
}

/// Another module's or service's files describe its own server.
fn may_hold_services(folder: &Path, module: &Path) -> bool {
    let name = walk::file_name(folder).to_lowercase();
    let is_in_docker = folder.parent().is_some_and(|parent| {
        !module.starts_with(parent) && ["docker", "compose"].iter().any(|word| walk::file_name(parent).contains(word))
    });
    (is_in_docker || name.split(['-', '_', '.']).any(|word| FOLDER_WORDS.split(' ').any(|own| own == word)))
        && !module.starts_with(folder)
        && !["PG_VERSION", "liquibase.properties"].iter().chain(&BUILD_FILES).any(|marker| folder.join(marker).exists())
}

fn in_tests(search: &ServerSearch<'_>, seen: &mut Vec<PathBuf>) -> Vec<Container> {
    let upwards = || search.module.ancestors().take_while(|folder| folder.starts_with(search.top));
    let builds = || upwards().filter(|folder| BUILD_FILES.iter().any(|name| folder.join(name).is_file()));
    let Some(module) = builds().next() else { return Vec::new() };
    let is_main_code =
        |path: &Path| path.parent().is_some_and(|set| set.ends_with("src/main")) && !path.ends_with("resources");
    let mut files = Vec::new();
    for entry in walk::entries(&module.join("src"), usize::MAX, |folder| !is_main_code(folder)) {
        let is_main = entry.path().starts_with(module.join("src/main"));
        let is_text = TEXT_EXTENSIONS.contains(&walk::extension(entry.path()))
            && (!is_main || entry.file_name().to_string_lossy().starts_with("application"));
        if is_text {
            files.push((entry.path().to_owned(), walk::searchable(entry.path())));
        }
        seen.extend((is_text || entry.file_type().is_dir()).then(|| entry.into_path()));
    }
    seen.extend(builds().flat_map(|folder| BUILD_FILES.map(|name| folder.join(name))));
    let found = testcontainers::containers(module, &files);
    let of_build = || {
        builds().find_map(|folder| {
            let file = BUILD_FILES.iter().map(|name| folder.join(name)).find(|file| file.is_file())?;
            let image = testcontainers::image_in_build(folder)?;
            Some(Container { file, image, purpose: Purpose::Deployment, rank: vec![2], ..Container::default() })
        })
    };
    if found.is_empty() { Vec::from_iter(of_build()) } else { found }
}
