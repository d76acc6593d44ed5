//! Looking through a project's tree without its outputs and its downloaded packages.

use std::path::{Component, Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

const GENERATED_FOLDERS: [&str; 6] = ["node_modules", "target", "build", "out", "dist", "vendor"];

/// The files and folders down to a depth, in order, without those below a folder that `descends_into` refuses.
pub(crate) fn entries(
    root: &Path,
    depth: usize,
    descends_into: impl Fn(&Path) -> bool,
) -> impl Iterator<Item = DirEntry> {
    let walk = WalkDir::new(root).max_depth(depth).sort_by_file_name().into_iter();
    let is_wanted = move |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        // A package may be named `build` too.
        let is_output = GENERATED_FOLDERS.contains(&&*name) && !is_in_sources(entry);
        let is_left_out = entry.file_type().is_dir() && (name.starts_with('.') || is_output);
        entry.depth() == 0 || !is_left_out && (entry.depth() == 1 || entry.path().parent().is_some_and(&descends_into))
    };
    walk.filter_entry(is_wanted).flatten()
}

pub(crate) fn files(root: &Path, depth: usize, descends_into: impl Fn(&Path) -> bool) -> impl Iterator<Item = PathBuf> {
    entries(root, depth, descends_into).filter(|entry| !entry.file_type().is_dir()).map(DirEntry::into_path)
}

/// The files of a project that people write.
pub(crate) fn source_files(root: &Path) -> impl Iterator<Item = PathBuf> {
    files(root, usize::MAX, |folder| !folder.join("PG_VERSION").exists())
}

/// For `descends_into`, where only what lies beside the sources is of interest.
pub(crate) fn is_not_sources(folder: &Path) -> bool {
    !folder.ends_with("src")
}

/// A path as the user would type it in a folder.
pub(crate) fn relative(path: &Path, folder: &Path) -> String {
    let depth = folder.ancestors().position(|ancestor| path.starts_with(ancestor));
    let common = depth.and_then(|depth| folder.ancestors().nth(depth)).unwrap_or(Path::new(""));
    let steps = std::iter::repeat_n("..".as_ref(), depth.unwrap_or(0)).chain(path.strip_prefix(common).unwrap_or(path));
    let relative: PathBuf = steps.collect();
    if relative.as_os_str().is_empty() { ".".into() } else { relative.to_string_lossy().into() }
}

/// Without `.` and `..`, which are taken by their text, as Compose takes them.
pub(crate) fn normal_path(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |mut normal, part| {
        if part != Component::ParentDir || !normal.pop() {
            normal.push(part);
        }
        normal
    })
}

pub(crate) fn file_name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

pub(crate) fn extension(path: &Path) -> &str {
    path.extension().and_then(|name| name.to_str()).unwrap_or_default()
}

/// See [`host::searchable`]. It is empty if the file cannot be read.
pub(crate) fn searchable(path: &Path) -> String {
    fs_err::read(path).map(|bytes| host::searchable(&bytes).into_owned()).unwrap_or_default()
}

fn is_in_sources(entry: &DirEntry) -> bool {
    entry.path().ancestors().take(entry.depth()).any(|folder| folder.ends_with("src"))
}
