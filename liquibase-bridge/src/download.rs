//! Putting together a Liquibase home from open-source jars. Version 5 has another licence and is never fetched.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use host::{Artifact, Host};

use crate::Result;

const HOME_NAME: &str = "liquibase-4.33.0";
const JAR_FOLDER: &str = "internal/lib";
const LAUNCHER: &str = include_str!("launcher.sh");

const DRIVER: Artifact<'_> = Artifact {
    group: "org.postgresql",
    name: "postgresql",
    version: "42.7.7",
    sha256: "157963d60ae66d607e09466e8c0cdf8087e9cb20d0159899ffca96bca2528460",
};
#[rustfmt::skip]
const JARS: [Artifact<'_>; 10] = [
    Artifact { group: "org.liquibase", name: "liquibase-core", version: "4.33.0",
        sha256: "729691fdd26761f6264e4332a6a657e907c626863da8b4a0bf3bd22dbeebdc6b" },
    DRIVER,
    Artifact { group: "com.opencsv", name: "opencsv", version: "5.11.2",
        sha256: "690daad9014f23afd3ab6f1b0c45a5e0b738ac37a8d2e810e196193aab521245" },
    Artifact { group: "org.yaml", name: "snakeyaml", version: "2.4",
        sha256: "ef779af5d29a9dde8cc70ce0341f5c6f7735e23edff9685ceaa9d35359b7bb7f" },
    Artifact { group: "javax.xml.bind", name: "jaxb-api", version: "2.3.1",
        sha256: "88b955a0df57880a26a74708bc34f74dcaf8ebf4e78843a28b50eae945732b06" },
    Artifact { group: "org.apache.commons", name: "commons-collections4", version: "4.5.0",
        sha256: "00f93263c267be201b8ae521b44a7137271b16688435340bf629db1bac0a5845" },
    Artifact { group: "org.apache.commons", name: "commons-text", version: "1.13.1",
        sha256: "76434bd2dd778ab140d84b3c6ffa40c40fe6219909f5ed1d8b8977c5ae8e50c8" },
    Artifact { group: "org.apache.commons", name: "commons-lang3", version: "3.17.0",
        sha256: "6ee731df5c8e5a2976a1ca023b6bb320ea8d3539fbe64c8a1d5cb765127c33b4" },
    Artifact { group: "commons-io", name: "commons-io", version: "2.19.0",
        sha256: "824268919b4b62f9f40f08c54381de5993b078f58667e332d17348ae019d72b9" },
    Artifact { group: "info.picocli", name: "picocli", version: "4.7.7",
        sha256: "f86e30fffd10d2b13b8caa8d4b237a7ee61f2ffccf5b1941de718b765d235bf8" },
];

/// PostgreSQL's JDBC driver, for a Liquibase that has none.
pub fn driver(host: &Host) -> Result<PathBuf> {
    let Artifact { name, version, .. } = DRIVER;
    let folder = host.cache.join(format!("jdbc-driver-{version}"));
    let jar = format!("{name}-{version}.jar");
    host.install(&folder, |staged| host.fetch_artifact(DRIVER, &staged.join(&jar)))?;
    Ok(folder.join(jar))
}

pub(crate) fn installed(host: &Host) -> Option<PathBuf> {
    Some(host.cache.join(HOME_NAME)).filter(|home| home.is_dir())
}

pub(crate) fn install(host: &Host) -> Result<PathBuf> {
    let home = host.cache.join(HOME_NAME);
    host.install(&home, |staged| {
        fs_err::create_dir_all(staged.join(JAR_FOLDER))?;
        for artifact in JARS {
            host.fetch_artifact(artifact, &staged.join(JAR_FOLDER).join(format!("{}.jar", artifact.name)))?;
        }
        Ok(add_launcher(staged)?)
    })?;
    Ok(home)
}

/// Gives a home a `liquibase` command.
pub(crate) fn add_launcher(home: &Path) -> io::Result<()> {
    let launcher = home.join("liquibase");
    fs_err::write(&launcher, LAUNCHER)?;
    fs_err::set_permissions(launcher, PermissionsExt::from_mode(0o755))
}
