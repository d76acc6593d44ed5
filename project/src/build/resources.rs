//! Which source file a build copies to which name on the class path, and whether it changes the file on the way.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use walkdir::WalkDir;

use super::model::{Filtering, ResourceFolder, SourceSet};
use crate::walk;

/// Neither Maven nor Gradle copies these files of editors and version control.
const DEFAULT_EXCLUDES: [&str; 9] =
    ["*~", "#*#", ".#*", "._*", ".DS_Store", ".git", ".gitignore", ".gitattributes", ".svn"];
/// Maven does not filter these, whatever it is told.
const NEVER_FILTERED: [&str; 5] = ["jpg", "jpeg", "gif", "bmp", "png"];

/// The files from which the build makes one resource.
#[derive(Debug)]
pub(crate) struct ResourceSources {
    pub(crate) files: Vec<PathBuf>,
    /// Set unless the resource is sure to be a plain copy of the first.
    pub(crate) needs_build: bool,
}

/// Names on the class path.
pub(crate) struct Listing {
    pub(crate) files: BTreeSet<String>,
    pub(crate) folders: BTreeSet<String>,
}

impl SourceSet {
    pub(crate) fn sources_of_resource(&self, name: &str) -> Option<ResourceSources> {
        let mut sources = ResourceSources { files: Vec::new(), needs_build: false };
        for resources in &self.resources {
            let Some(inner) = resources.inner_name(name) else { continue };
            let file = resources.folder.join(inner);
            if file.is_file() && resources.copies(inner) {
                sources.needs_build |= resources.may_change(inner, &file);
                sources.files.extend(Some(file).filter(|file| !sources.files.contains(file)));
            }
        }
        // Only the build knows which of two files with one name wins.
        sources.needs_build |= sources.files.len() > 1;
        Some(sources).filter(|sources| !sources.files.is_empty())
    }

    pub(crate) fn folders_of(&self, name: &str) -> impl Iterator<Item = PathBuf> {
        self.resources.iter().filter_map(move |resources| Some(resources.folder.join(resources.inner_name(name)?)))
    }

    pub(crate) fn has_folder(&self, name: &str) -> bool {
        self.resources.iter().any(|resources| match resources.inner_name(name) {
            Some(inner) => resources.folder.join(inner).is_dir(),
            None => Path::new(&resources.target).starts_with(name) && resources.folder.is_dir(),
        })
    }

    /// The full names of the files and of the folders in or below a folder.
    pub(crate) fn names_in(&self, folder: &str, recursive: bool) -> Listing {
        let mut files = BTreeSet::new();
        let mut folders = BTreeSet::new();
        for resources in &self.resources {
            let is_below = Path::new(&resources.target).starts_with(folder);
            let Some(start) = resources.inner_name(folder).or(is_below.then_some("")) else { continue };
            let depth = if recursive { usize::MAX } else { 1 };
            for entry in
                WalkDir::new(resources.folder.join(start)).max_depth(depth).follow_links(true).into_iter().flatten()
            {
                let Some(inner) = entry.path().strip_prefix(&resources.folder).ok().and_then(Path::to_str) else {
                    continue;
                };
                let name = Path::new(&resources.target).join(inner);
                if entry.file_type().is_dir() {
                    folders.insert(name.to_string_lossy().into());
                } else if (recursive || name.parent() == Some(folder.as_ref()))
                    && name != Path::new(folder)
                    && resources.copies(inner)
                {
                    files.insert(name.to_string_lossy().into());
                }
            }
        }
        Listing { files, folders }
    }
}

impl ResourceFolder {
    /// The path within this folder of what has this name on the class path.
    fn inner_name<'a>(&self, name: &'a str) -> Option<&'a str> {
        Path::new(name).strip_prefix(&self.target).ok()?.to_str()
    }

    fn copies(&self, inner: &str) -> bool {
        let may_be_excluded = |part: &str| !part.starts_with(char::is_alphanumeric) || part.ends_with('~');
        let mut suspects = inner.split('/').filter(|part| may_be_excluded(part));
        (self.includes.is_empty() || matches_any(&self.includes, inner))
            && !matches_any(&self.excludes, inner)
            && !suspects.any(|part| matches_any(&DEFAULT_EXCLUDES, part))
    }

    fn may_change(&self, inner: &str, file: &Path) -> bool {
        match &self.filtering {
            Filtering::None => false,
            Filtering::AllBut(unchanged) => !matches_any(unchanged, inner),
            Filtering::Delimited(_) if NEVER_FILTERED.contains(&walk::extension(file)) => false,
            Filtering::Delimited(delimiters) => {
                let text = walk::searchable(file);
                delimiters.iter().any(|delimiter| has_placeholder(&text, delimiter))
            }
        }
    }
}

/// A delimiter is its two ends with a star between them, or one text for both.
fn has_placeholder(text: &str, delimiter: &str) -> bool {
    let (start, end) = delimiter.split_once('*').unwrap_or((delimiter, delimiter));
    text.match_indices(start).any(|(index, _)| {
        let rest = text[index + start.len()..].split(char::is_whitespace).next().unwrap_or_default();
        rest.find(end).is_some_and(|length| length > 0)
    })
}

fn matches_any(patterns: &[impl AsRef<str>], name: &str) -> bool {
    let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    patterns.iter().any(|pattern| as_glob(pattern.as_ref()).is_some_and(|glob| glob.matches_with(name, options)))
}

/// Ant has no character classes, takes two stars within a name as one, and a final slash as all that is below.
fn as_glob(ant: &str) -> Option<Pattern> {
    let ant = ant.replace('\\', "/").replace('[', "[[]") + if ant.ends_with('/') { "**" } else { "" };
    let parts = ant.split('/').filter(|part| !part.is_empty() && *part != ".");
    let parts: Vec<_> = parts.map(|part| if part == "**" { part.into() } else { part.replace("**", "*") }).collect();
    Pattern::new(&parts.join("/")).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_mean_what_they_do_in_ant() {
        let cases = [
            ("**/application*.yml", "application-dev.yml", true),
            ("**/application*.yml", "config/application.yml", true),
            ("*.yml", "config/application.yml", false),
            ("config/", "config/a/b.xml", true),
            ("db/**", "db/a.sql", true),
            ("db/**.sql", "db/a.sql", true),
            ("db/[a].sql", "db/[a].sql", true),
            ("db/[a].sql", "db/a.sql", false),
        ];
        for (pattern, name, expected) in cases {
            assert_eq!(matches_any(&[pattern], name), expected, "{pattern} {name}");
        }
    }

    #[test]
    fn a_name_follows_targets_excludes_and_filters() {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [("a.sql", "me@example.com"), ("b.sql", "'@x@'"), ("b.sql~", ""), ("c.txt", "${x}")] {
            fs_err::write(root.path().join(name), text).unwrap();
        }
        let folder = ResourceFolder {
            folder: root.path().into(),
            target: "db/log".into(),
            includes: Vec::new(),
            excludes: vec!["*.txt".into()],
            filtering: Filtering::Delimited(vec!["@".into()]),
        };
        let set = SourceSet { resources: vec![folder], ..SourceSet::default() };
        let needs_build = |name| set.sources_of_resource(name).map(|sources| sources.needs_build);
        assert_eq!(
            ["db/log/a.sql", "db/log/b.sql", "db/log/c.txt", "a.sql"].map(needs_build),
            [Some(false), Some(true), None, None]
        );
        assert_eq!(Vec::from_iter(set.names_in("db", true).files), ["db/log/a.sql", "db/log/b.sql"]);
        assert!(set.names_in("db", false).files.is_empty());
        assert!(set.has_folder("db") && !set.has_folder("d"));
    }
}
