//! What a `liquibase` command line asks for, as far as the wrapper must know. This does no I/O.

use liquibase_bridge::{Invocation, Limit};

/// These never need a database.
const WITHOUT_DATABASE: [&str; 4] = ["init", "checks", "help", "lpm"];
const FLAGS: [&str; 4] = ["--help", "-h", "--version", "-v"];
/// Liquibase never takes one of its commands for the value of the option before it. Each may end in `sql`.
const COMMANDS: &str = "calculatechecksum changelogsync changelogsynctotag clearchecksums connect dbdoc diff \
    diffchangelog dropall execute futurerollback futurerollbackcount futurerollbackfromtag generatechangelog history \
    listlocks marknextchangesetran migrate releaselocks rollback rollbackcount rollbacktodate snapshot status tag \
    tagexists unexpectedchangesets update updatecount updatetestingrollback updatetotag validate";

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct LiquibaseLine {
    /// The options, each joined with its value.
    pub(crate) options: Invocation,
    pub(crate) needs_database: bool,
    /// The command in the form that can be cached, if it is an update and the line says where that stops.
    pub(crate) update: Option<Invocation>,
}

impl LiquibaseLine {
    pub(crate) fn parse(arguments: &[String]) -> Self {
        let plain = |word: &str| word.replace('-', "").to_lowercase();
        let mut options = Invocation::default();
        let mut words = Vec::new();
        let mut arguments = arguments.iter().peekable();
        let mut global_count = None;
        while let Some(argument) = arguments.next() {
            let takes_value = argument == "-D"
                || (argument.starts_with("--") && !argument.contains('=') && !FLAGS.contains(&argument.as_str()));
            let is_value = |next: &&String| {
                takes_value && !next.starts_with("--") && !(words.is_empty() && is_command(&plain(next)))
            };
            match arguments.next_if(is_value) {
                Some(value) => {
                    options.options.push(format!("{argument}{}{value}", if argument == "-D" { "" } else { "=" }));
                }
                None if argument.starts_with('-') => options.options.push(argument.clone()),
                None => {
                    global_count.get_or_insert(options.options.len());
                    words.push(argument.as_str());
                }
            }
        }
        let command = words.first().map(|word| plain(word)).unwrap_or_default();
        let is_question = options.options.iter().any(|option| FLAGS.contains(&option.as_str()));
        let is_invalid = repeats_an_option(&options, global_count.unwrap_or(0), words.len() > 1);
        let needs_database =
            !is_question && !is_invalid && !command.is_empty() && !WITHOUT_DATABASE.contains(&command.as_str());
        let bound = |name: &str| words.get(1).copied().or(options.option(name)).filter(|_| words.len() <= 2);
        let limit = match command.as_str() {
            "update" | "migrate" if words.len() == 1 => Some(Limit::None),
            "updatecount" => bound("count").and_then(|count| count.parse().ok()).map(Limit::Count),
            "updatetotag" => bound("tag").map(|tag| Limit::Tag(tag.into())),
            _ => None,
        };
        let update = limit.filter(|_| needs_database).map(|limit| {
            let own = [
                "url",
                "password",
                if matches!(limit, Limit::Count(_)) { "count" } else { "url" },
                if matches!(limit, Limit::Tag(_)) { "tag" } else { "url" },
            ];
            Invocation { limit, ..options.without(&own) }
        });
        Self { options, needs_database, update }
    }

    /// What Liquibase calls the update in its closing line.
    pub(crate) fn update_command(&self) -> &'static str {
        match self.update.as_ref().map(|update| &update.limit) {
            Some(Limit::Count(_)) => "update-count",
            Some(Limit::Tag(_)) => "update-to-tag",
            _ => "update",
        }
    }
}

fn is_command(word: &str) -> bool {
    COMMANDS.split(' ').any(|command| command == word.trim_end_matches("sql"))
}

/// Liquibase refuses an option that is given twice on one side of the command. It would never see these.
fn repeats_an_option(all: &Invocation, global_count: usize, has_parameter: bool) -> bool {
    let (global, own) = all.options.split_at(global_count);
    let count = |options: &[String], name: &str| {
        options.len() - Invocation { options: options.into(), limit: Limit::None }.without(&[name]).options.len()
    };
    ["url", "password"].iter().any(|name| count(global, name) > 1 || count(own, name) > 1)
        || ["count", "tag"].iter().any(|name| count(own, name) + usize::from(has_parameter) > 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> LiquibaseLine {
        LiquibaseLine::parse(&line.split(' ').map(Into::into).collect::<Vec<_>>())
    }

    #[test]
    fn an_update_is_recognised_in_any_spelling() {
        let update = parse("--changeLogFile a.xml --strict updateCount 2 -D a=b --url=u --password p").update.unwrap();
        assert_eq!(
            update,
            Invocation {
                options: ["--changeLogFile=a.xml", "--strict", "-Da=b"].map(Into::into).into(),
                limit: Limit::Count(2)
            }
        );
        assert_eq!(
            parse("update-to-tag --tag=v1").update.unwrap(),
            Invocation { options: Vec::new(), limit: Limit::Tag("v1".into()) }
        );
        for other in ["update-sql", "update --help", "update-count", "update extra", "tag update"] {
            assert_eq!(parse(other).update, None, "{other}");
        }
        assert!(parse("--strict update-sql").needs_database && parse("--strict status").needs_database);
        assert!(parse("status").needs_database && !parse("--version").needs_database);
    }
}
