//! micromamba, conda's installer. It is downloaded for one installation, and reads none of the user's settings.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use host::{Error, Host, Output, OutputError};
use serde_json::Value;
use url::Url;

use super::lock::Package;

const FILE: &str = "micromamba-2.5.0-1.tar.bz2";
const SHA256: [(&str, &str); 4] = [
    ("linux-64", "4ae6e5cdff233616c94d4bb69cf77a572d67b0b227073de12c3aa0ff23795ded"),
    ("linux-aarch64", "cbe498d65b4173d68875634985cad1b7f2561d4bee58126d084899d3ba3d9cd8"),
    ("osx-64", "a3b4390290481d5ea22fe8014cb99c857117013beea05ad95fd9268239e04a26"),
    ("osx-arm64", "1fb6b0c237ac6fa07b3d33baa56c08f51316564cd5cfa536d5ff5ecf114efadb"),
];
const TIMEOUT: Duration = Duration::from_secs(30 * 60);
const REPORTED_LINES: usize = 12;

pub(super) struct Micromamba<'a> {
    /// It holds the program, and all that the program writes for itself.
    folder: PathBuf,
    host: &'a Host,
}

impl<'a> Micromamba<'a> {
    pub(super) fn fetch(platform: &str, folder: &Path, host: &'a Host) -> Result<Self, Error> {
        let sha256 = SHA256.iter().find(|(name, _)| *name == platform).map_or("", |(_, sha256)| sha256);
        fs_err::create_dir_all(folder)?;
        let package = folder.join(FILE);
        host.fetch_conda_package(&format!("{platform}/{FILE}"), sha256, &package)?;
        tar::Archive::new(bzip2::read::BzDecoder::new(fs_err::File::open(package)?)).unpack(folder)?;
        Ok(Self { folder: folder.into(), host })
    }

    /// The newest packages that meet the requirements, with the SHA-256 that the channel's index gives each.
    pub(super) fn solve(&self, requirements: &[String]) -> Result<Vec<Package>, Error> {
        let channel = self.host.conda_channel()?;
        let mut command = self.create(&self.folder.join("unused"));
        // Arguments can be read by other users, and these two may hold a login.
        command.env("CONDA_CHANNELS", &channel);
        let proxy = self.host.proxy_for(&channel)?;
        command.envs(proxy.iter().flat_map(|proxy| [("http_proxy", proxy), ("https_proxy", proxy)]));
        if let Some(certificates) = self.host.environment.path("SSL_CERT_FILE") {
            command.arg("--ssl-verify").arg(certificates);
        }
        let task = format!("find {} on conda-forge", requirements.join(" "));
        let output = self.run(command.args(["--dry-run", "--json"]).args(requirements), &task)?;
        let answer: Value = serde_json::from_str(&output).map_err(io::Error::from)?;
        let package = |record: &Value| {
            let text = |name: &str| record[name].as_str();
            Some(Package { path: format!("{}/{}", text("subdir")?, text("fn")?), sha256: text("sha256")?.into() })
        };
        let packages = answer["actions"]["LINK"].as_array().and_then(|all| all.iter().map(package).collect());
        packages.ok_or_else(|| Error::Installer { task, output: "the index lacks a package's SHA-256".into() })
    }

    /// Unpacks package files into `folder`, such that they work once it has been renamed to `final_folder`.
    pub(super) fn unpack(&self, files: &[PathBuf], folder: &Path, final_folder: &Path) -> Result<(), Error> {
        let urls = files.iter().filter_map(|file| Url::from_file_path(file).ok()).map(String::from);
        let list = self.folder.join("packages.txt");
        fs_err::write(&list, ["@EXPLICIT".into()].into_iter().chain(urls).collect::<Vec<_>>().join("\n"))?;
        let mut command = self.create(folder);
        command.args(["--offline", "--quiet", "--file"]).arg(list).arg("--relocate-prefix").arg(final_folder);
        self.run(&mut command, "unpack PostgreSQL").map(drop)
    }

    fn create(&self, prefix: &Path) -> Command {
        // Whatever the umask, the unprivileged account that runs root's servers must be able to read the files.
        let mut command = Command::new("/bin/sh");
        command.args(["-c", r#"umask 022 && exec "$0" "$@""#]).arg(self.folder.join("bin/micromamba"));
        command.args(["create", "--no-rc", "--yes", "--log-level=error", "--prefix"]).arg(prefix);
        command.env_clear().env("PATH", "/usr/bin:/bin").env("HOME", &self.folder).env("TMPDIR", &self.folder);
        command.env("MAMBA_ROOT_PREFIX", self.folder.join("root")).current_dir(&self.folder);
        command
    }

    fn run(&self, command: &mut Command, task: &str) -> Result<String, Error> {
        let failed = |output: String| Error::Installer { task: task.into(), output };
        match Output::of(command, TIMEOUT, &self.host.cancel) {
            Ok(Output { has_succeeded: true, stdout, .. }) => Ok(stdout),
            Ok(Output { stderr, .. }) => {
                Err(failed(stderr.lines().take(REPORTED_LINES).collect::<Vec<_>>().join("\n")))
            }
            Err(OutputError::Cancelled(cancelled)) => Err(cancelled.into()),
            Err(error) => Err(failed(format!("micromamba {error}"))),
        }
    }
}
