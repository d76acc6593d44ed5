//! A Spring Boot application around a changelog, with as many jars and sources as a middling real one has.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::error::Result;
use crate::memory;
use crate::project::{CHANGELOG, Project};
use crate::scenario::Scenario;

const SPRING_BOOT: &str = "3.5.16";
const STARTERS: [&str; 5] = ["actuator", "data-jpa", "security", "validation", "web"];
const LIBRARIES: [&str; 2] = ["org.liquibase:liquibase-core", "org.postgresql:postgresql"];
const PACKAGES: u32 = 100;
const CLASSES_IN_A_PACKAGE: u32 = 10;

pub(crate) struct Application {
    pub(crate) folder: TempDir,
    /// The changelog's arguments, other than those that say where it is.
    pub(crate) arguments: Vec<String>,
}

impl Application {
    pub(crate) fn new(project: &Project, scenario: Scenario) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let root = folder.path();
        let resources = root.join("src/main/resources");
        fs_err::create_dir_all(&resources)?;
        let search_path = project.arguments.iter().find_map(|word| word.strip_prefix("--search-path="));
        for entry in search_path.unwrap_or(".").split(',') {
            memory::run(Command::new("cp").arg("-R").arg(project.folder.path().join(entry).join(".")).arg(&resources))?;
        }
        write(&resources.join("application.properties"), &format!("spring.liquibase.change-log={CHANGELOG}\n"))?;
        for package in 0..PACKAGES {
            for class in 0..CLASSES_IN_A_PACKAGE {
                let file = root.join(format!("src/main/java/p{package}/C{class}.java"));
                write(&file, &format!("package p{package};\nclass C{class} {{}}\n"))?;
            }
        }
        let starters = STARTERS.map(|name| format!("org.springframework.boot:spring-boot-starter-{name}"));
        let dependencies: Vec<_> = starters.iter().map(String::as_str).chain(LIBRARIES).collect();
        if scenario == Scenario::HitMaven {
            write(&root.join("pom.xml"), &pom(&dependencies))?;
        } else {
            write(&root.join("build.gradle"), &gradle_script(&dependencies))?;
            write(&root.join("settings.gradle"), "rootProject.name = 'application'\n")?;
            // A daemon would stay behind, and compete with what is timed.
            write(&root.join("gradle.properties"), "org.gradle.daemon=false\n")?;
        }
        let is_location = |word: &&String| word.starts_with("--search-path=") || word.starts_with("--changelog-file=");
        Ok(Self { folder, arguments: project.arguments.iter().filter(|word| !is_location(word)).cloned().collect() })
    }
}

fn pom(dependencies: &[&str]) -> String {
    let element =
        |(group, name)| format!("<dependency><groupId>{group}</groupId><artifactId>{name}</artifactId></dependency>");
    let elements: Vec<_> = dependencies.iter().filter_map(|name| name.split_once(':')).map(element).collect();
    format!(
        "<project><modelVersion>4.0.0</modelVersion><artifactId>application</artifactId>\
         <parent><groupId>org.springframework.boot</groupId><artifactId>spring-boot-starter-parent</artifactId>\
         <version>{SPRING_BOOT}</version><relativePath/></parent><dependencies>{}</dependencies></project>",
        elements.concat()
    )
}

fn gradle_script(dependencies: &[&str]) -> String {
    format!(
        "apply plugin: 'java'\nrepositories {{ mavenCentral() }}\ndependencies {{\n\
         implementation platform('org.springframework.boot:spring-boot-dependencies:{SPRING_BOOT}')\n\
         implementation '{}'\n}}\n",
        dependencies.join("', '")
    )
}

fn write(file: &Path, text: &str) -> Result<()> {
    file.parent().map(fs_err::create_dir_all).transpose()?;
    Ok(fs_err::write(file, text)?)
}
