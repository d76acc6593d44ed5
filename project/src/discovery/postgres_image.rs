//! The PostgreSQL version that a project's Testcontainers set-up, Compose file or build names.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::cache::{Consulted, ProjectCache};
use crate::pattern::first_capture;
use crate::{DiscoveryRequest, walk};

const COMPOSE_NAMES: [&str; 4] = ["compose.yaml", "compose.yml", "docker-compose.yaml", "docker-compose.yml"];
const BUILD_NAMES: [&str; 4] = ["pom.xml", "build.gradle", "build.gradle.kts", "gradle.properties"];
const COMPOSE_DEPTH: usize = 4;
const IMAGE: &str = r"((?:[\w.:-]+/)*(?:postgres|postgresql|postgis|pgvector|timescaledb(?:-ha)?):[\w.${}:-]+)";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PostgresImage {
    /// The major version.
    pub version: u32,
    pub image: String,
    pub file: String,
}

impl PostgresImage {
    fn named(image: String, file: &Path) -> Option<Self> {
        let tag = image.rsplit(':').next()?;
        let version = first_capture(r"pg(\d+)", tag).or_else(|| first_capture(r"^(\d+)", tag))?.parse().ok()?;
        Some(Self { version, image, file: file.to_string_lossy().into() })
    }

    /// Whether pgstrata can download a server of this version.
    pub fn is_downloadable(&self) -> bool {
        const OLDEST_DOWNLOAD: u32 = 13;
        self.version >= OLDEST_DOWNLOAD
    }

    /// The extension that the image is named for, if a download has it too.
    pub(crate) fn extension(&self) -> Option<&'static str> {
        const OLDEST_WITH_EXTENSIONS: u32 = 14;
        let named = [("postgis:", "postgis"), ("pgvector:", "vector")];
        let (_, extension) = named.into_iter().find(|(image, _)| self.image.contains(image))?;
        (self.version >= OLDEST_WITH_EXTENSIONS).then_some(extension)
    }
}

/// An image that the module names takes precedence over one named elsewhere in the project.
pub(crate) fn named_in(module: &Path, root: &Path, search: &DiscoveryRequest) -> Option<PostgresImage> {
    let cache = ProjectCache::new(search);
    let question = cache.question("postgres", module);
    let known = cache.recall(&question, |_| true).map(|answer| answer.value);
    let found = known.unwrap_or_else(|| {
        let found = in_tests(module).or_else(|| in_compose(module)).or_else(|| in_compose(root));
        let found = found.or_else(|| in_build(module)).or_else(|| in_build(root));
        let mut inputs = Consulted::default();
        inputs.files.extend([module, root].iter().flat_map(|folder| COMPOSE_NAMES.map(|name| folder.join(name))));
        inputs.files.extend([module, root].iter().flat_map(|folder| BUILD_NAMES.map(|name| folder.join(name))));
        inputs.files.extend(
            found.iter().flat_map(|named| [(&named.file).into(), Path::new(&named.file).with_file_name(".env")]),
        );
        inputs.add_folder(module.join("src/test/resources"), "application");
        cache.remember(&question, &inputs.observe(&search.host), &found);
        found
    });
    found.map(|named| PostgresImage { file: search.show(named.file.as_ref()), ..named })
}

fn in_tests(module: &Path) -> Option<PostgresImage> {
    let is_text = |file: &PathBuf| ["properties", "yml", "yaml", "java", "kt"].contains(&walk::extension(file));
    let sources = module.join("src");
    let sets = walk::entries(&sources, 1, |_| false).filter(|entry| entry.depth() == 1);
    let folders =
        sets.map(|set| if set.file_name() == "main" { set.path().join("resources") } else { set.into_path() });
    folders.flat_map(|folder| walk::files(&folder, usize::MAX, |_| true).collect::<Vec<_>>()).filter(is_text).find_map(
        |file| {
            let text = Some(walk::searchable(&file))
                .filter(|text| text.contains("jdbc:tc:") || text.contains("PostgreSQLContainer"))?;
            let image = first_capture(&format!("jdbc:tc:{IMAGE}//"), &text)
                .or_else(|| first_capture(&format!("\"{IMAGE}\""), &text))?;
            let image = image.trim_end_matches(':').replace("postgresql:", "postgres:");
            PostgresImage::named(image, &file)
        },
    )
}

/// A file with one of Compose's own names goes first, and then the one nearest the top.
fn in_compose(folder: &Path) -> Option<PostgresImage> {
    let is_compose = |file: &PathBuf| {
        let name = walk::file_name(file);
        ["yml", "yaml"].contains(&walk::extension(file)) && (name.contains("compose") || name.starts_with("postgres"))
    };
    let mut files: Vec<_> = walk::files(folder, COMPOSE_DEPTH, |_| true).filter(is_compose).collect();
    files.sort_by_key(|file| (!COMPOSE_NAMES.contains(&walk::file_name(file)), file.components().count()));
    files.into_iter().find_map(|file| {
        let mut image = first_capture(&format!(r#"(?m)^\s*image:\s*["']?{IMAGE}"#), &walk::searchable(&file))?;
        if let Some(placeholder) = first_capture(r"(\$\{[^}]*\})", &image) {
            let inner = &placeholder["${".len()..placeholder.len() - 1];
            let (name, default) = inner.split_once(":-").unwrap_or((inner, ""));
            let settings = walk::searchable(&file.with_file_name(".env"));
            let value = first_capture(&format!(r#"(?m)^{}=["']?([\w.-]+)"#, regex_lite::escape(name)), &settings);
            image = image.replace(&placeholder, value.as_deref().unwrap_or(default));
        }
        PostgresImage::named(image, &file)
    })
}

/// A build may hand the image's name to its tests as a property.
fn in_build(folder: &Path) -> Option<PostgresImage> {
    BUILD_NAMES.iter().map(|name| folder.join(name)).find_map(|file| {
        // It has to be a whole value, since a dependency such as org.postgresql:postgresql:42.7.7 ends as one does.
        let image = first_capture(&format!(r#"[>"'=]{IMAGE}[<"'\s]"#), &walk::searchable(&file))?;
        PostgresImage::named(image, &file)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_to_name_an_image_gives_its_major_version() {
        let cases = [
            ("compose.yaml", "services:\n  db:\n    image: 'postgres:16.4-alpine'", Some(16)),
            ("docker-compose.yml", "  # image: postgres:9\n  image: docker.io/postgis/postgis:15-3.4", Some(15)),
            ("compose.yml", "  image: pgvector/pgvector:0.8.0-pg17", Some(17)),
            ("compose.yml", "  image: postgres:${VERSION:-14}", Some(14)),
            ("compose.yml", "  image: postgres:latest", None),
            ("src/test/resources/application.properties", "url=jdbc:tc:postgresql:13.2:///shop", Some(13)),
            ("src/test/java/A.java", "new PostgreSQLContainer<>(\"postgres:18\")", Some(18)),
            ("pom.xml", "<image>mirror.example/library/postgres:16</image>", Some(16)),
            ("build.gradle", "runtimeOnly 'org.postgresql:postgresql:42.7.7'", None),
        ];
        for (name, text, expected) in cases {
            let root = tempfile::tempdir().unwrap();
            fs_err::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            fs_err::write(root.path().join(name), text).unwrap();
            let found = in_tests(root.path()).or_else(|| in_compose(root.path())).or_else(|| in_build(root.path()));
            assert_eq!(found.map(|found| found.version), expected, "{text}");
        }
    }
}
