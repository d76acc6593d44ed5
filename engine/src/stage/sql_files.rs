//! Finding the files of an SQL stage, and telling them apart.

use std::path::{Path, PathBuf};

use host::{Digest, Hasher, files_under};

use crate::error::{Error, Result};

/// The files that a name stands for, in natural order, and relative if the name is.
pub(crate) fn find_sql_files(source: &str, folder: &Path) -> Result<Vec<PathBuf>> {
    let whole = folder.join(source);
    let mut found = if whole.is_dir() {
        files_under(&whole, usize::MAX).into_iter().filter(|path| has_ending(path, &[".sql", ".sql.gz"])).collect()
    } else if whole.exists() {
        vec![whole.clone()]
    } else {
        let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(source);
        let wrong = |error| Error::usage(format!("{source} is no file, and no glob either: {error}"), "Check --sql.");
        glob::glob(&pattern.to_string_lossy()).map_err(wrong)?.flatten().filter(|path| path.is_file()).collect()
    };
    let is_hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    found.retain(|path| *path == whole || !(has_ending(path, &[".down.sql"]) || is_hidden(path)));
    found.sort_by(|left, right| {
        natord::compare(&left.to_string_lossy(), &right.to_string_lossy()).then(left.cmp(right))
    });
    if found.is_empty() {
        return Err(Error::usage(
            format!("there is no SQL file at {source}"),
            format!("It is looked for from {}.", folder.display()),
        ));
    }
    let shorten = |path: &PathBuf| {
        path.strip_prefix(folder)
            .ok()
            .filter(|_| Path::new(source).is_relative())
            .unwrap_or(path)
            .components()
            .collect()
    };
    Ok(found.iter().map(shorten).collect())
}

/// The path counts, because `\ir` starts from it.
pub(crate) fn sql_step_digest(path: &Path, content: Digest) -> Digest {
    Hasher::new("file").field("path", path.as_os_str().as_encoded_bytes()).field("content", content).finish()
}

fn has_ending(path: &Path, endings: &[&str]) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    endings.iter().any(|ending| name.ends_with(ending))
}
