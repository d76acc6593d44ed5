//! The files that a user means by the name of a file, of a folder, or by a glob.

use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern, PatternError};
use host::files_under;
use serde::{Deserialize, Serialize};

/// The lists hold globs for single names, in any case. None applies to a file that the pattern names by itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FileSet {
    pub pattern: String,
    /// If set, a folder stands only for such files, and a glob only for files. Else a glob may match folders too.
    pub only: Option<Vec<String>>,
    pub without: Vec<String>,
    pub without_folders: Vec<String>,
}

impl FileSet {
    /// In natural order. They start at `folder`, and are relative if the pattern is.
    pub fn find(&self, folder: &Path) -> Result<Vec<PathBuf>, PatternError> {
        let whole = folder.join(&self.pattern);
        let mut found: Vec<_> = if whole.is_dir() {
            let only = self.only.as_deref().map(matcher).transpose()?;
            let is_wanted = |file: &PathBuf| only.as_ref().is_none_or(|is_match| is_match(file));
            files_under(&whole, usize::MAX).into_iter().filter(is_wanted).collect()
        } else if whole.exists() {
            vec![whole.clone()]
        } else {
            let glob = Path::new(&Pattern::escape(&folder.to_string_lossy())).join(&self.pattern);
            // By itself, a last `**` would match only the folders below.
            let glob = if glob.ends_with("**") { glob.join("*") } else { glob };
            let files_at = |path: PathBuf| match self.only {
                None if path.is_dir() => files_under(&path, usize::MAX),
                _ => Vec::from_iter(path.is_file().then_some(path)),
            };
            glob::glob(&glob.to_string_lossy())?.flatten().flat_map(files_at).collect()
        };
        let (is_left_out, is_skipped) = (matcher(&self.without)?, matcher(&self.without_folders)?);
        let root = folder.join(self.root());
        let is_in_skipped = |file: &Path| file.ancestors().skip(1).take_while(|above| *above != root).any(&is_skipped);
        found.retain(|file| *file == whole || !(is_left_out(file) || is_in_skipped(file)));
        found.sort_by(|one, other| {
            natord::compare(&one.to_string_lossy(), &other.to_string_lossy()).then(one.cmp(other))
        });
        found.dedup();
        let start = Some(folder).filter(|_| Path::new(&self.pattern).is_relative()).unwrap_or(Path::new(""));
        Ok(found.iter().map(|file| file.strip_prefix(start).unwrap_or(file).components().collect()).collect())
    }

    /// The pattern, up to the first name with a wildcard.
    pub(crate) fn root(&self) -> &Path {
        let is_plain = |part: &&Path| !part.to_string_lossy().contains(['*', '?', '[']);
        Path::new(&self.pattern).ancestors().find(is_plain).unwrap_or(Path::new(""))
    }
}

fn matcher(globs: &[String]) -> Result<impl Fn(&Path) -> bool + use<>, PatternError> {
    let patterns = globs.iter().map(|glob| Pattern::new(glob)).collect::<Result<Vec<_>, _>>()?;
    Ok(move |path: &Path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let options = MatchOptions { case_sensitive: false, ..MatchOptions::new() };
        patterns.iter().any(|pattern| pattern.matches_with(&name, options))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_a_folder_and_a_glob_give_their_files_in_natural_order() {
        let top = tempfile::Builder::new().prefix("cache[1]").tempdir().unwrap();
        for name in ["d/10.sql", "d/9.SQL", "d/a.txt", "d/a.txt~", "d/e/1.sql", "d/cache/2.sql"] {
            fs_err::create_dir_all(top.path().join(name).parent().unwrap()).unwrap();
            fs_err::write(top.path().join(name), "").unwrap();
        }
        let find = |pattern: &str, only: Option<&str>| {
            let only = only.map(|glob| vec![glob.into()]);
            let set = FileSet {
                pattern: pattern.into(),
                only,
                without: vec!["*~".into()],
                without_folders: vec!["cache*".into()],
            };
            set.find(top.path()).unwrap().iter().map(|file| file.to_str().unwrap()).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(find("./d", Some("*.sql")), "d/9.SQL d/10.sql d/e/1.sql");
        assert_eq!(find("d/*", Some("*.sql")), "d/9.SQL d/10.sql d/a.txt");
        for pattern in ["d", "d/*", "d/**/*", "**"] {
            assert_eq!(find(pattern, None), "d/9.SQL d/10.sql d/a.txt d/e/1.sql", "{pattern}");
        }
        assert_eq!(find("d/**", None), find("d", None));
        assert_eq!(
            [find("d/a.txt~", None), find("d/cache", None), find("x/*", None)],
            ["d/a.txt~", "d/cache/2.sql", ""]
        );
    }
}
