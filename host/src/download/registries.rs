//! Where the files of Maven, npm and conda-forge come from on this machine.

use std::path::{Path, PathBuf};

use crate::maven::{Maven, Repository};
use crate::{Error, Host};

const NPM_REGISTRY: &str = "https://registry.npmjs.org";
const CONDA_CHANNELS: &str = "https://conda.anaconda.org";

/// A jar on Maven Central.
#[derive(Clone, Copy, Debug)]
pub struct Artifact<'a> {
    pub group: &'a str,
    pub name: &'a str,
    pub version: &'a str,
    pub sha256: &'a str,
}

impl Host {
    /// Copies a jar from Maven's local repository, or else downloads it as Maven would.
    pub fn fetch_artifact(&self, artifact: Artifact<'_>, to: &Path) -> Result<(), Error> {
        let Artifact { group, name, version, sha256 } = artifact;
        let maven = Maven::load(&self.environment)?;
        let path = format!("{}/{name}/{version}/{name}-{version}.jar", group.replace('.', "/"));
        if let Some(mut local) =
            maven.local_repository.as_ref().and_then(|root| fs_err::File::open(root.join(&path)).ok())
            && self.save(&mut local, to, |_| {})?.to_string() == sha256
        {
            return Ok(());
        }
        self.fetch(&maven.repositories, &path, sha256, &maven, to)
    }

    pub fn fetch_npm_package(&self, name: &str, version: &str, sha256: &str, to: &Path) -> Result<(), Error> {
        let variables = ["npm_config_registry", "NPM_CONFIG_REGISTRY"];
        let registry = variables.iter().find_map(|name| self.environment.text(name)).map(Into::into);
        let registry = registry.or_else(|| setting_in(self.environment.in_home(".npmrc"), "registry", '='));
        let path = format!("{name}/-/{name}-{version}.tgz");
        self.fetch_from(registry.as_deref().unwrap_or(NPM_REGISTRY), &path, sha256, to)
    }

    /// `path` is the package's platform and its file, as in `noarch/tzdata-2025b-h78e105d_0.conda`.
    pub fn fetch_conda_package(&self, path: &str, sha256: &str, to: &Path) -> Result<(), Error> {
        self.fetch_from(&self.conda_channel(), path, sha256, to)
    }

    /// The URL of conda-forge, or of its mirror.
    pub fn conda_channel(&self) -> String {
        if let Some(channel) = self.environment.text("PGSTRATA_CONDA_CHANNEL") {
            return channel.trim_end_matches('/').into();
        }
        let files = [
            self.environment.path("CONDARC"),
            self.environment.in_home(".mambarc"),
            self.environment.in_home(".condarc"),
        ];
        let alias = self.environment.text("CONDA_CHANNEL_ALIAS").map(Into::into);
        let alias = alias.or_else(|| files.into_iter().find_map(|file| setting_in(file, "channel_alias", ':')));
        format!("{}/conda-forge", alias.as_deref().unwrap_or(CONDA_CHANNELS).trim_end_matches('/'))
    }

    fn fetch_from(&self, url: &str, path: &str, sha256: &str, to: &Path) -> Result<(), Error> {
        let repository = Repository { url: url.trim_end_matches('/').into(), ..Repository::default() };
        self.fetch(&[repository], path, sha256, &Maven::load(&self.environment)?, to)
    }
}

/// A URL that a file gives on a line of its own.
fn setting_in(file: Option<PathBuf>, name: &str, separator: char) -> Option<String> {
    let text = crate::lenient_text(&fs_err::read(file?).ok()?);
    let (_, value) = text.lines().filter_map(|line| line.split_once(separator)).rfind(|(key, _)| key.trim() == name)?;
    Some(value.split_whitespace().next()?.trim_matches(['"', '\'']).into())
}
