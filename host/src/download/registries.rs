//! Where the files of Maven and conda-forge come from on this machine.

use std::path::Path;

use crate::maven::{Maven, Repository};
use crate::{Charset, Error, Host, TextError};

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

    /// `path` is the package's platform and its file, as in `noarch/tzdata-2025b-h78e105d_0.conda`.
    pub fn fetch_conda_package(&self, path: &str, sha256: &str, to: &Path) -> Result<(), Error> {
        let repository = Repository { url: self.conda_channel()?, ..Repository::default() };
        self.fetch(&[repository], path, sha256, &Maven::load(&self.environment)?, to)
    }

    /// The URL of conda-forge, or of its mirror.
    pub fn conda_channel(&self) -> Result<String, Error> {
        if let Some(channel) = self.environment.text("PGSTRATA_CONDA_CHANNEL") {
            return Ok(channel.trim_end_matches('/').into());
        }
        let files = [
            self.environment.path("CONDARC"),
            self.environment.in_home(".mambarc"),
            self.environment.in_home(".condarc"),
        ];
        let in_files = files.iter().flatten().filter_map(|file| channel_alias_in(file).transpose());
        let by_variable = self.environment.text("CONDA_CHANNEL_ALIAS").map(|alias| Ok(alias.into()));
        let alias = by_variable.into_iter().chain(in_files).next().transpose()?;
        Ok(format!("{}/conda-forge", alias.as_deref().unwrap_or(CONDA_CHANNELS).trim_end_matches('/')))
    }
}

fn channel_alias_in(file: &Path) -> Result<Option<String>, TextError> {
    let text = Charset::Utf8.read(file)?.unwrap_or_default();
    let value = text.lines().rev().find_map(|line| line.strip_prefix("channel_alias:")?.split_whitespace().next());
    Ok(value.map(|value| value.trim_matches(['"', '\'']).into()))
}
