//! Finding root changelogs in places where no convention has them. What is found is only ever suggested.

use std::io::Read;
use std::path::{Path, PathBuf};

use host::shell_word;

use crate::build::SourceSet;
use crate::config::BUILD_FILES;
use crate::pattern::first_capture;
use crate::{config, walk};

const EXTENSIONS: [&str; 5] = ["xml", "yaml", "yml", "json", "sql"];
/// A changelog says what it is within so many bytes, even after a licence.
const HEAD_BYTES: u64 = 4096;
/// The search ends after this many files.
const MAX_FILES: usize = 50_000;
const MAX_SHOWN: usize = 10;
const RESOURCES: &str = "src/main/resources";

/// The flags that name each root changelog below a folder.
pub(crate) fn flags_below(folder: &Path) -> Vec<String> {
    let flags = |file: &PathBuf| {
        let show = |path: &Path| shell_word(&walk::relative(path, folder));
        let base = search_path_of(file, folder);
        let name = shell_word(&walk::relative(file, base));
        let is_module =
            |module: &&Path| base.ends_with(RESOURCES) && BUILD_FILES.iter().any(|name| module.join(name).exists());
        match base.ancestors().nth(3).filter(is_module) {
            Some(module) => format!("--module={} --changelog-file={name}", show(module)),
            None if base == folder => format!("--changelog-file={name}"),
            None => format!("--changelog-file={name} --search-path={}", show(base)),
        }
    };
    roots(&[folder]).iter().take(MAX_SHOWN).map(flags).collect()
}

/// The likeliest one, with paths from `folder`.
pub(super) fn best_below(top: &Path, folder: &Path) -> Option<config::Liquibase> {
    let file = roots(&[top]).into_iter().next()?;
    let base = search_path_of(&file, top);
    let search_path = vec![walk::relative(base, folder)];
    Some(config::Liquibase {
        changelog_file: Some(walk::relative(&file, base)),
        search_path,
        ..config::Liquibase::default()
    })
}

/// The names of the root changelogs among these resources.
pub(super) fn on_class_path(sets: &[SourceSet]) -> Vec<String> {
    let folders: Vec<_> = sets.iter().flat_map(|set| &set.resources).map(|own| own.folder.as_path()).collect();
    let name = |file: &PathBuf| {
        Some(folders.iter().find_map(|folder| file.strip_prefix(folder).ok())?.to_string_lossy().into())
    };
    roots(&folders).iter().filter_map(name).collect()
}

/// Those that no other includes. One that includes more goes first.
fn roots(folders: &[&Path]) -> Vec<PathBuf> {
    let files = folders.iter().flat_map(|folder| walk::source_files(folder)).take(MAX_FILES);
    let all: Vec<_> = files.filter(|file| is_changelog(file)).map(|file| (includes(&file), file)).collect();
    let is_included = |file: &Path| {
        let mut named = all.iter().filter(|(_, other)| other != file).flat_map(|(names, _)| names);
        named.any(|name| file.ancestors().any(|path| path.ends_with(name)))
    };
    let mut roots: Vec<_> = all.iter().filter(|(_, file)| !is_included(file)).collect();
    roots.sort_by_key(|(names, _)| std::cmp::Reverse(names.len()));
    roots.into_iter().map(|(_, file)| file.clone()).collect()
}

fn is_changelog(file: &Path) -> bool {
    let mut head = Vec::new();
    EXTENSIONS.contains(&walk::extension(file))
        && fs_err::File::open(file).and_then(|opened| opened.take(HEAD_BYTES).read_to_end(&mut head)).is_ok()
        && first_capture(
            r#"(?im)(<databaseChangeLog|^[\s{"]*databaseChangeLog"?\s*:|^\W*liquibase formatted sql)"#,
            &host::searchable(&head),
        )
        .is_some()
}

/// The files and folders that a changelog names, without what stands before their own parts.
fn includes(file: &Path) -> Vec<PathBuf> {
    let Ok(pattern) = regex_lite::Regex::new(r#"\b(?:file|path)"?\s*[:=]\s*["']?([^"'\s,}]+)"#) else {
        return Vec::new();
    };
    let text = if walk::extension(file) == "sql" { String::new() } else { walk::searchable(file) };
    let plain = |name: &str| {
        Path::new(name.rsplit(':').next().unwrap_or(name))
            .components()
            .filter(|part| matches!(part, std::path::Component::Normal(_)))
            .collect::<PathBuf>()
    };
    pattern.captures_iter(&text).map(|found| plain(&found[1])).filter(|name| !name.as_os_str().is_empty()).collect()
}

/// Its resources' folder, or the nearest one from which its includes are found.
fn search_path_of<'a>(file: &'a Path, top: &'a Path) -> &'a Path {
    let mut above = file.ancestors().skip(1).take_while(|folder| folder.starts_with(top));
    let names = includes(file);
    let of_resources = above.clone().find(|folder| folder.ends_with("resources"));
    of_resources
        .or_else(|| above.find(|folder| names.iter().all(|name| folder.join(name).exists())))
        .or(file.parent())
        .unwrap_or(top)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_changelogs_that_no_other_includes_are_suggested() {
        let top = tempfile::tempdir().unwrap();
        let files = [
            ("schema/all.xml", "<databaseChangeLog><include file='parts/a.sql'/><includeAll path='parts/more/'/>"),
            ("schema/parts/a.sql", "--liquibase formatted sql"),
            ("schema/parts/more/b.yaml", "databaseChangeLog: []"),
            ("schema/notes.sql", "select 1"),
            ("app/src/main/resources/db/users.json", r#"{"databaseChangeLog": []}"#),
        ];
        for (name, text) in files {
            fs_err::create_dir_all(top.path().join(name).parent().unwrap()).unwrap();
            fs_err::write(top.path().join(name), text).unwrap();
        }
        let expected = [
            "--changelog-file=all.xml --search-path=schema",
            "--changelog-file=db/users.json --search-path=app/src/main/resources",
        ];
        assert_eq!(flags_below(top.path()), expected);
    }
}
