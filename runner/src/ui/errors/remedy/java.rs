//! Java code that cannot be loaded, or that needs its application.

use std::path::{Path, PathBuf};

use host::shell_word;
use liquibase_bridge::{Failure, Java};

use super::advice::Remedy;

const JDK_FOLDERS: [&str; 2] = ["/usr/lib/jvm", "/Library/Java/JavaVirtualMachines"];

/// `steps_before` is given for a step that runs the user's code.
pub(super) fn failed_code(failure: &Failure, steps_before: Option<usize>) -> Option<Remedy> {
    if let Some(needed) = failure.needed_java() {
        let message =
            format!("a class is compiled for Java {needed}, which is later than the Java that runs Liquibase");
        return Some(Remedy { message: Some(message), ..Remedy::new("java_too_old", later_java(needed)) });
    }
    if let Some(class) = failure.missing_class() {
        let hint = if failure.is_of_project {
            "Check its name in the changelog. If only the tests have it, add --scope=test. If it comes from a jar or a \
             folder that the build does not give, add --classpath=PATH, or `liquibase: {classpath: PATH}` to the \
             recipe's `project` stage."
        } else {
            "Add its jar or folder with --classpath=PATH, or with `classpath: PATH` in the recipe's stage. In a Maven \
             or Gradle project, --module=FOLDER takes the class path from the build."
        };
        let message = format!("the class {class} is not on the class path");
        return Some(Remedy { message: Some(message), ..Remedy::new("class_missing", hint) });
    }
    let count = steps_before.filter(|_| failure.lacks_application())?;
    let hint = format!(
        "Its code seems to need the running application. With Spring Boot, --start-application starts that. Or stop \
         before the changeset with --count={count}, or with `liquibase: {{count: {count}}}` in the recipe's stage, and \
         the application will apply the rest as it starts."
    );
    Some(Remedy::new("needs_application", hint))
}

pub(crate) fn later_java(needed: u32) -> String {
    let homes = JDK_FOLDERS.iter().flat_map(|folder| fs_err::read_dir(folder).into_iter().flatten().flatten());
    let homes = homes.flat_map(|entry| [entry.path(), entry.path().join("Contents/Home")]);
    let major = |home: &Path| Java { program: home.join("bin/java") }.major().filter(|major| *major >= needed);
    let nearest: Option<(u32, PathBuf)> = homes.filter_map(|home| Some((major(&home)?, home))).min();
    let home = nearest.map_or("FOLDER".into(), |(_, home)| shell_word(&home.to_string_lossy()));
    format!("Use a JDK {needed} or later: `export JAVA_HOME={home}`.")
}
