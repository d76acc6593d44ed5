//! The places where an application sets Liquibase up in code, as their text reads.
//!
//! Only a plain `SpringLiquibase` bean, the one that JHipster generates, and the name of Dropwizard's changelog count as
//! understood. What is read of any other place is good for a guess.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use crate::pattern::first_capture;
use crate::source_text::{Call, enclosed, string_value};

/// A file without any of these does not set Liquibase or its connection up.
pub(super) const MARKERS: [&str; 5] = ["Liquibase", "liquibase.", "MigrationsBundle", "onnectionInitSql", "DataSource"];
/// Each property of `SpringLiquibase`, the bridge's name for it, and a word that the getter of its setting has.
const PROPERTIES: [(&str, &str, &str); 14] = [
    ("changeLog", "changeLog", "changelog"),
    ("contexts", "contexts", "contexts"),
    ("labels", "labels", "label"),
    ("labelFilter", "labels", "label"),
    ("tag", "tag", "tag"),
    ("defaultSchema", "defaultSchema", "defaultschema"),
    ("liquibaseSchema", "liquibaseSchema", "liquibaseschema"),
    ("liquibaseTablespace", "liquibaseTablespace", "tablespace"),
    ("databaseChangeLogTable", "changeLogTable", "logtable"),
    ("databaseChangeLogLockTable", "changeLogLockTable", "locktable"),
    ("changeLogParameters", "parameters", "parameters"),
    ("dropFirst", "dropFirst", "dropfirst"),
    ("clearCheckSums", "clearChecksums", "checksums"),
    ("testRollbackOnUpdate", "testRollback", "rollbackonupdate"),
];
/// What a plain bean may also call or assign, besides the getters of `LiquibaseProperties`.
const PLAIN_NAMES: &str = "SpringLiquibase apply also dataSource shouldRun resourceLoader rollbackFile showSummary \
    showSummaryOutput uiService analyticsEnabled beanName join joinToString collectionToCommaDelimitedString debug info";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CodeConfig {
    pub(crate) file: PathBuf,
    pub(crate) kind: CodeKind,
    /// By the bridge's names. What is not here is left at Liquibase's default.
    pub(crate) values: BTreeMap<String, SettingValue>,
    /// Why its text does not tell what it does, as a clause about the file.
    pub(crate) obstacle: Option<String>,
    /// Where the `LiquibaseProperties` that it takes are bound, if not to `spring.liquibase`.
    pub(crate) prefix: Option<String>,
    /// The schemas that it is run for, as far as they are written out.
    pub(crate) schemas: Vec<String>,
    pub(crate) is_primary: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CodeKind {
    /// It takes the place of the framework's own set-up.
    Replacement,
    /// It runs a changelog besides the framework's.
    Addition,
    /// It changes the framework's set-up, or its connection.
    Adjustment,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum SettingValue {
    Literal(String),
    /// It is handed on from `LiquibaseProperties`.
    FromSettings,
    Computed,
}

impl CodeConfig {
    /// `text` has no comments.
    pub(super) fn all_in(file: &Path, text: &str) -> Vec<Self> {
        let mut found = Self::beans_in(file, text);
        found.extend(found.is_empty().then(|| Self::other_in(file, text)).flatten());
        found
    }

    pub(crate) fn changelog(&self) -> Option<&str> {
        if let Some(SettingValue::Literal(name)) = self.values.get("changeLog") { Some(name) } else { None }
    }

    fn new(file: &Path, kind: CodeKind, obstacle: Option<String>) -> Self {
        Self {
            file: file.into(),
            kind,
            values: BTreeMap::new(),
            obstacle,
            prefix: None,
            schemas: Vec::new(),
            is_primary: false,
        }
    }

    fn beans_in(file: &Path, text: &str) -> Vec<Self> {
        let parts = bean_methods(text);
        let mut found = Vec::new();
        for method in parts.iter().filter(|method| method.makes("SpringLiquibase") || method.makes_one_inside()) {
            let is_for_tenants = method.whole.contains("MultiTenantSpringLiquibase");
            let kind = if is_for_tenants { CodeKind::Addition } else { CodeKind::Replacement };
            // A method that makes none by itself calls a helper.
            let values = properties_in(if method.makes_one_inside() { method.body } else { text }, text);
            let properties = parts.iter().filter(|other| other.makes("LiquibaseProperties"));
            let named = properties.clone().find(|other| method.whole.contains(other.name));
            let prefix = named.or(properties.clone().next()).and_then(|other| bound_prefix(other.head));
            let schemas =
                Call::all_in(method.body).find(|call| call.name == "setSchemas").map(|call| call.arguments.concat());
            found.push(Self {
                obstacle: method.obstacle(text, &values, prefix.as_deref()),
                schemas: schemas.iter().flat_map(|list| list.split('"').skip(1).step_by(2)).map(String::from).collect(),
                is_primary: method.head.contains("@Primary"),
                values,
                prefix,
                ..Self::new(file, kind, None)
            });
        }
        found
    }

    fn other_in(file: &Path, text: &str) -> Option<Self> {
        let has = |pattern: &str| first_capture(&format!("({pattern})"), text).is_some();
        let config = |kind, obstacle: &str| Self::new(file, kind, Some(obstacle.into()));
        if let Some(name) = first_capture(r"getMigrationsFileName\(\)[^{=]*(?:\{\s*return|=)\s*([^;\n}]+)", text) {
            let values = BTreeMap::from([("changeLog".into(), value_of(&name, "changelog", text))]);
            let obstacle =
                (values["changeLog"] == SettingValue::Computed).then(|| "computes the changelog's name".into());
            return Some(Self { values, ..Self::new(file, CodeKind::Replacement, obstacle) });
        }
        if has(r"(?:new |= *|return )\w*SpringLiquibase\(|(?:extends|:) \w*SpringLiquibase *[({]") {
            let values = properties_in(text, text);
            return Some(Self { values, ..config(CodeKind::Addition, "runs a SpringLiquibase by itself") });
        }
        let calls: Vec<_> = Call::all_in(text).collect();
        let argument =
            |name: &str, index: usize| calls.iter().find(|call| call.name == name)?.arguments.get(index).copied();
        let by_command = calls
            .iter()
            .any(|call| call.name == "CommandScope" && call.arguments.concat().to_lowercase().contains("update"));
        if by_command || argument("Liquibase", 2).is_some() && has(r"\.update\(|::update") {
            let of_command = calls.iter().find(|call| {
                call.name == "addArgumentValue"
                    && call.arguments.concat().to_lowercase().replace('_', "").contains("changelogfile")
            });
            let name = argument("Liquibase", 0).or(of_command.and_then(|call| call.arguments.get(1).copied()));
            let contexts =
                argument("Contexts", 0).or(argument("update", 0)).and_then(|given| string_value(given, &[text]));
            let values = [("changeLog", name.and_then(|name| string_value(name, &[text]))), ("contexts", contexts)];
            let values =
                values.into_iter().filter_map(|(name, value)| Some((name.into(), SettingValue::Literal(value?))));
            return Some(Self { values: values.collect(), ..config(CodeKind::Addition, "calls Liquibase by itself") });
        }
        if has(r"SpringLiquibaseCustomizer|Customizer<Liquibase>|(?:instanceof|\bis) SpringLiquibase") {
            return Some(config(CodeKind::Adjustment, "changes or watches the SpringLiquibase bean"));
        }
        let shapes = r#"[cC]onnectionInitSql|"currentSchema|[?&]currentSchema=|\.setSchema\(|@LiquibaseDataSource\s+(?:@|public|fun|DataSource)"#;
        let makes_one = bean_methods(text).iter().any(|method| method.makes("DataSource"));
        (makes_one && has(shapes)).then(|| config(CodeKind::Adjustment, "sets up the connections of a data source"))
    }
}

/// The prefix of each data source that is made from settings, and whether it is the primary one.
pub(super) fn data_source_prefixes(text: &str) -> Vec<(String, bool)> {
    let methods = bean_methods(text)
        .into_iter()
        .filter(|method| method.makes("DataSource") || method.makes("DataSourceProperties"));
    methods.filter_map(|method| Some((bound_prefix(method.head)?, method.head.contains("@Primary")))).collect()
}

struct BeanMethod<'a> {
    /// From its annotations to its body's end.
    whole: &'a str,
    head: &'a str,
    name: &'a str,
    body: &'a str,
}

fn bean_methods(text: &str) -> Vec<BeanMethod<'_>> {
    let method = |(index, _): (usize, &str)| {
        let start = text[..index].rfind([';', '}', '{']).map_or(0, |end| end + 1);
        let is_annotation = |call: &Call<'_>| text[..call.name.as_ptr().addr() - text.as_ptr().addr()].ends_with('@');
        let after_annotations = Call::all_in(&text[index..]).scan(index, |end, call| {
            let at = call.name.as_ptr().addr() - text.as_ptr().addr();
            let is_method = at >= *end && !is_annotation(&call);
            *end = (*end).max(text.len() - call.rest.len());
            Some(is_method.then_some(call))
        });
        let signature = after_annotations.flatten().next()?;
        let head_end = text.len() - signature.rest.len() + signature.rest.find(['{', '='])?;
        let rest = &text[head_end..];
        // Kotlin's expression goes on to the next member.
        let by_expression =
            || ["\n\n", "@Bean"].iter().filter_map(|end| rest.find(end)).min().map_or(rest, |end| &rest[..end]);
        let body = if rest.starts_with('{') { &rest[..enclosed(rest)?.len() + 2] } else { by_expression() };
        Some(BeanMethod {
            whole: &text[start..head_end + body.len()],
            head: &text[start..head_end],
            name: signature.name,
            body,
        })
    };
    text.match_indices("@Bean").filter_map(method).collect()
}

impl BeanMethod<'_> {
    /// Whether its declared type, or else its expression, ends so.
    fn makes(&self, class: &str) -> bool {
        let pattern = format!(r"({class}\s+{}\s*\(|\)\s*:\s*\w*{class}\s*$)", self.name);
        first_capture(&pattern, self.head).is_some()
            || first_capture(&format!(r"^(=\s*\w*{class}\()"), self.body).is_some()
    }

    fn makes_one_inside(&self) -> bool {
        Call::all_in(self.body).any(|call| call.name.ends_with("SpringLiquibase"))
    }

    fn obstacle(&self, file: &str, values: &BTreeMap<String, SettingValue>, prefix: Option<&str>) -> Option<String> {
        if let Some(prefix) = prefix.filter(|prefix| *prefix != "spring.liquibase") {
            return Some(format!("takes Liquibase's settings from {prefix}"));
        }
        let is_generated =
            ["SpringLiquibaseUtil.create", "JHipsterConstants"].iter().any(|sign| self.body.contains(sign));
        let is_property = |name: &str| {
            let mut known = PROPERTIES.iter().map(|(own, ..)| *own).chain(PLAIN_NAMES.split(' '));
            known.any(|own| own.eq_ignore_ascii_case(name.trim_start_matches("set")))
        };
        let is_getter = |call: &Call<'_>| {
            call.arguments.is_empty() && (call.name.starts_with("get") || call.name.starts_with("is"))
        };
        let is_allowed = |call: &Call<'_>| {
            let is_free = is_generated
                && !call.name.starts_with("set")
                && !["for", "while", "forEach", "execute"].contains(&call.name);
            is_property(call.name) || is_getter(call) || is_free
        };
        if let Some(call) = Call::all_in(self.body).find(|call| !is_allowed(call)) {
            let is_class = call.name.ends_with("Liquibase") && call.name.starts_with(char::is_uppercase);
            return Some(if is_class {
                format!("makes a {}", call.name)
            } else {
                format!("has `{}` in its SpringLiquibase bean", call.name)
            });
        }
        let computed: Vec<_> = values
            .iter()
            .filter(|(_, value)| **value == SettingValue::Computed)
            .map(|(name, _)| name.as_str())
            .collect();
        if !computed.is_empty() {
            return Some(format!("computes Liquibase's {} as it runs", computed.join(", ")));
        }
        let conditions = r#"(@Profile|@Conditional\w*(?:\(\s*(?:\w+\s*=\s*)?"spring\.liquibase)?|@Qualifier)"#;
        let condition =
            first_capture(conditions, file).filter(|found| !is_generated && !found.contains("spring.liquibase"));
        let data_source =
            first_capture(r"(?i)(?:setDataSource\(|dataSource\s*=)\s*([^;\n]*)", self.body).unwrap_or_default();
        condition
            .map(|annotation| format!("has {annotation} at its SpringLiquibase bean"))
            .or_else(|| (data_source.contains('(') && !is_generated).then(|| "chooses Liquibase's data source".into()))
            .or_else(|| (!values.contains_key("changeLog")).then(|| "does not name the bean's changelog".into()))
    }
}

fn bound_prefix(annotations: &str) -> Option<String> {
    first_capture(r#"@ConfigurationProperties\([^"]*"([^"]+)""#, annotations)
}

/// Reads Java's setters and Kotlin's assignments.
fn properties_in(part: &str, file: &str) -> BTreeMap<String, SettingValue> {
    let calls: Vec<_> = Call::all_in(part).collect();
    let mut values = BTreeMap::new();
    for (property, name, getter) in PROPERTIES {
        let setters = calls
            .iter()
            .filter(|call| call.name.strip_prefix("set").is_some_and(|own| own.eq_ignore_ascii_case(property)));
        let Ok(assignment) = Regex::new(&format!(r"(?m)(?:\.|^\s*|[{{;]\s*){property}\s*=\s*([^=\s][^;\n}}]*)")) else {
            continue;
        };
        let assigned = assignment.captures_iter(part).filter_map(|found| Some(found.get(1)?.as_str()));
        for expression in setters.filter_map(|call| call.arguments.first().copied()).chain(assigned) {
            let value = value_of(expression, getter, file);
            let is_conflicting = values.get(name).is_some_and(|earlier| *earlier != value);
            values.insert(name.to_owned(), if is_conflicting { SettingValue::Computed } else { value });
        }
    }
    values
}

fn value_of(expression: &str, getter: &str, file: &str) -> SettingValue {
    let expression = expression.trim();
    let flag = ["true", "false"].contains(&expression).then(|| expression.into());
    let of_settings = || {
        let variable = first_capture(r"(\w+)\.(?:get|is)?\w+(?:\(\))?[\s)]*(?:\??\.joinToString.*)?$", expression)?;
        first_capture(&format!(r"(LiquibaseProperties\s+{variable}\b|\b{variable}\s*:\s*LiquibaseProperties)"), file)?;
        let is_plain = !expression.replace("\",\"", "").replace("?.", ".").contains(['+', '?', '"']);
        (is_plain && expression.to_lowercase().contains(getter)).then_some(SettingValue::FromSettings)
    };
    flag.or_else(|| string_value(expression, &[file]))
        .map(SettingValue::Literal)
        .or_else(of_settings)
        .unwrap_or(SettingValue::Computed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source_text::without_comments;

    fn read(text: &str) -> Vec<CodeConfig> {
        CodeConfig::all_in(Path::new("Config.java"), &without_comments(text))
    }

    #[test]
    fn a_plain_bean_is_understood_in_java_and_in_kotlin() {
        let java = r#"class Config { static final String LOG = "classpath:" + "a.xml";
            @Bean(name = "liquibase") @DependsOn("schema") SpringLiquibase one(DataSource source, LiquibaseProperties given) {
                var bean = new SpringLiquibase();
                bean.setDataSource(source);
                bean.setChangeLog(LOG);
                // bean.setTag("old");
                bean.setContexts(String.join(",", given.getContexts()));
                return bean; }
            @Bean Clock clock(SpringLiquibase first) { other.setContexts("x"); } }"#;
        let kotlin = "@Bean fun one(source: DataSource, given: LiquibaseProperties) = SpringLiquibase().apply {\n\
                      dataSource = source\n changeLog = \"classpath:a.xml\"\n contexts = given.contexts\n}";
        for text in [java, kotlin] {
            let described: Vec<_> =
                read(text).iter().map(|config| format!("{:?} {:?}", config.values, config.obstacle)).collect();
            assert_eq!(described, [r#"{"changeLog": Literal("classpath:a.xml"), "contexts": FromSettings} None"#]);
        }
        assert!(read("/* bean = new SpringLiquibase(); */ @Autowired SpringLiquibase bean;").is_empty());
        assert!(read(r#"new Liquibase("a.xml", files, database).rollback(1, "");"#).is_empty());
    }

    #[test]
    fn every_other_form_has_an_obstacle() {
        let bean = |lines: &str| {
            format!(
                r#"@Bean SpringLiquibase one() {{ var it = new SpringLiquibase(); it.setChangeLog("a.xml"); {lines} }}"#
            )
        };
        let cases = [
            (bean("if (isOn) it.setTag(\"a\");"), "has `if`"),
            (bean("it.setDefaultSchema(tenant);"), "computes Liquibase's defaultSchema"),
            (bean("LiquibaseProperties given; it.setDefaultSchema(given.getLiquibaseSchema());"), "computes"),
            (bean("createSchema(source);"), "has `createSchema`"),
            (bean("it.setDataSource(tenants.getFirst());"), "chooses Liquibase's data source"),
            (format!("@Profile(\"a\") {}", bean("")), "has @Profile"),
            (
                format!("@Bean @ConfigurationProperties(\"own\") LiquibaseProperties own() {{ }} {}", bean("")),
                "from own",
            ),
            (bean("").replace("SpringLiquibase", "MultiTenantSpringLiquibase"), "makes a MultiTenantSpringLiquibase"),
            ("class Each extends SpringLiquibase { }".into(), "runs a SpringLiquibase"),
            (r#"new Liquibase("a.xml", files, database).update("");"#.into(), "calls Liquibase"),
            ("new CommandScope(UpdateCommandStep.COMMAND_NAME).execute();".into(), "calls Liquibase"),
            ("if (bean instanceof SpringLiquibase it) { }".into(), "changes or watches"),
            ("@Bean DataSource pool() { it.setConnectionInitSql(sql); }".into(), "sets up the connections"),
        ];
        for (text, expected) in cases {
            let obstacles: Vec<_> = read(&text).into_iter().filter_map(|config| config.obstacle).collect();
            assert!(obstacles.concat().contains(expected), "{text}: {obstacles:?}");
        }
    }
}
