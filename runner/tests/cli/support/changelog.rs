//! Writing changelogs.

/// Numbers the changesets from 1. A statement may start with its changeset's attributes and ` | `.
pub(crate) fn formatted_sql(statements: &[&str]) -> String {
    let changesets = statements.iter().enumerate().map(|(index, statement)| {
        let (attributes, sql) = statement.split_once(" | ").unwrap_or(("", statement));
        format!("--changeset test:{} splitStatements:false {attributes}\n{sql}\n", index + 1)
    });
    ["--liquibase formatted sql\n".to_owned()].into_iter().chain(changesets).collect()
}

/// With a changeset for each change, numbered from 1.
pub(crate) fn xml_of_changes(changes: &[&str]) -> String {
    let changeset = |(change, id)| format!(r#"<changeSet id="{id}" author="test">{change}</changeSet>"#);
    xml(&changes.iter().zip(1..).map(changeset).collect::<Vec<_>>().join("\n"))
}

pub(crate) fn xml(body: &str) -> String {
    format!(
        r#"<databaseChangeLog xmlns="http://www.liquibase.org/xml/ns/dbchangelog"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="http://www.liquibase.org/xml/ns/dbchangelog
        http://www.liquibase.org/xml/ns/dbchangelog/dbchangelog-latest.xsd">
{body}
</databaseChangeLog>"#
    )
}
