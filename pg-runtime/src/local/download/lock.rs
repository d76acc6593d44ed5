//! `conda.lock`, which pins each package of a complete server. `scripts/lock-servers` writes it.

const LOCK: &str = include_str!("conda.lock");

#[derive(Debug)]
pub(super) struct Package {
    /// Its platform and its file, as in `noarch/tzdata-2025b-h78e105d_0.conda`.
    pub(super) path: String,
    pub(super) sha256: String,
}

/// The packages for these requirements, in the order of their installation, if they are pinned for this platform.
pub(super) fn pinned(platform: &str, requirements: &[String]) -> Option<Vec<Package>> {
    let heading = format!("[{platform} {}]", requirements.join(" "));
    let section = LOCK.lines().skip_while(|line| *line != heading).skip(1).map_while(|line| line.split_once(' '));
    let packages: Vec<_> = section.map(|(sha256, path)| Package { path: path.into(), sha256: sha256.into() }).collect();
    (!packages.is_empty()).then_some(packages)
}

/// In the form of the lock's sections.
pub(super) fn as_text(packages: &[Package]) -> String {
    packages.iter().flat_map(|Package { path, sha256 }| [sha256, " ", path, "\n"]).collect()
}
