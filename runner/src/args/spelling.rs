//! Liquibase takes an option's name in any case, with or without separators and its `liquibase.command.` prefix.

use std::ffi::OsString;

/// The flags that Liquibase has too.
const FLAGS: &str = "changelog-file defaults-file search-path contexts label-filter classpath default-schema-name \
    liquibase-schema-name count to-tag url username password liquibase-arg";
/// Its other names for some of them.
const ALIASES: [(&str, &str); 2] = [("contextfilter", "contexts"), ("labels", "label-filter")];
const PREFIXES: [&str; 4] = ["", "liquibase", "liquibasecommand", "liquibasecommandupdate"];

/// Gives each of those flags its one spelling. What follows `--` or `--liquibase-arg` is not pgstrata's.
pub(crate) fn normalise(arguments: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let mut result: Vec<OsString> = Vec::new();
    let mut ended = false;
    let mut arguments = arguments.into_iter();
    result.extend(arguments.next());
    // Linked as `liquibase`, the binary is that command.
    if result.first().and_then(|program| std::path::Path::new(program).file_name()) == Some("liquibase".as_ref()) {
        result.extend(["liquibase".into(), "--".into()]);
        ended = true;
    }
    for argument in arguments {
        if !ended && argument == "liquibase" && is_before_command(&result) {
            result.extend([argument, "--".into()]);
            ended = true;
            continue;
        }
        let is_foreign = ended || result.last().is_some_and(|last| last == "--liquibase-arg");
        ended |= argument == "--";
        result.push(argument.to_str().filter(|_| !is_foreign).and_then(respell).map_or(argument, Into::into));
    }
    name_store_kind(&mut result);
    result
}

/// Whether only global options, with their values, have come so far.
fn is_before_command(arguments: &[OsString]) -> bool {
    let takes_value = |word: &OsString| {
        ["--store", "--events", "--remote", "--remote-mode", "--remote-timeout"].iter().any(|flag| word == flag)
    };
    let are_options =
        arguments.windows(2).all(|pair| takes_value(&pair[0]) || pair[1].as_encoded_bytes().starts_with(b"-"));
    are_options && !arguments.last().is_some_and(takes_value)
}

pub(crate) fn sql_before_changelog(arguments: &[OsString]) -> usize {
    let flags = arguments.iter().filter_map(|word| word.to_str()?.split('=').next());
    flags
        .take_while(|flag| !["--changelog-file", "--defaults-file", "--module", "--"].contains(flag))
        .filter(|flag| *flag == "--sql")
        .count()
}

/// After `init`, `--store` may name a kind of store, and not the folder that it names everywhere else.
fn name_store_kind(arguments: &mut [OsString]) {
    let Some(start) = arguments.iter().take_while(|word| *word != "--").position(|word| word == "init") else { return };
    for index in start..arguments.len() {
        for kind in ["dir", "image", "device"] {
            if arguments[index] == *format!("--store={kind}") {
                arguments[index] = format!("--store-kind={kind}").into();
            } else if arguments[index] == "--store" && arguments.get(index + 1).is_some_and(|next| next == kind) {
                arguments[index] = "--store-kind".into();
            }
        }
    }
}

fn respell(argument: &str) -> Option<String> {
    let option = argument.strip_prefix("--")?;
    let (name, value) = option.split_at(option.find('=').unwrap_or(option.len()));
    let name = name.replace(['-', '.'], "").to_lowercase();
    let is_meant = |bare: &str| PREFIXES.iter().any(|prefix| name.strip_prefix(prefix) == Some(bare));
    let mut names = FLAGS.split(' ').map(|flag| (flag, flag)).chain(ALIASES);
    let (_, flag) = names.find(|(name, _)| is_meant(&name.replace('-', "")))?;
    Some(format!("--{flag}{value}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn liquibases_spellings_become_one_but_foreign_words_stay() {
        let given = "pgstrata --changeLogFile=A=b --liquibase.command.contextFilter x --LABELS=y --liquibaseSchemaName=s \
                     --liquibase=h --liquibase-arg --searchPath=p -- --searchPath=q";
        let wanted = "pgstrata --changelog-file=A=b --contexts x --label-filter=y --liquibase-schema-name=s \
                      --liquibase=h --liquibase-arg --searchPath=p -- --searchPath=q";
        assert_eq!(normalise(given.split(' ').map(Into::into)), wanted.split(' ').collect::<Vec<_>>());
    }
}
