//! The forms of a check's result.

use serde_json::{Value, json};

use crate::support::{Lab, xml};

#[test]
fn users_text_stays_text_in_every_form() {
    let lab = Lab::new();
    lab.git("init -q");
    let changesets = r#"<changeSet id="base" author="a"><sql>CREATE TABLE t (a int)</sql></changeSet>
<changeSet id="&lt;b&gt;`x`&amp;{0}" author="@ann"><sql>CREATE TABLE "]]&gt;```" (n int)</sql>
    <rollback>SELECT E'[a](b)\x01'::int</rollback></changeSet>
<changeSet id="index" author="a"><createIndex tableName="t" indexName="i"><column name="a"/></createIndex></changeSet>
<changeSet id="drop" author="a"><dropColumn tableName="t" columnName="a"/><rollback/></changeSet>"#;
    lab.write("my db/log #1.xml", xml(changesets));
    lab.write(
        "pgstrata.yaml",
        "check: {waivers: [{step: 'log #1.xml::drop::a', rule: destructive, reason: 'No *code* reads it'}]}",
    );
    let inputs = ["check", "-q", "--last=3", "--search-path=my db", "--changelog-file=log #1.xml"];
    let files = ["--sarif=out/check.sarif", "--junit=out/check.xml", "--markdown=out/check.md"];
    let time = regex_lite::Regex::new(r"in [\d.]+ m?s").unwrap();
    let transcript = lab.run(&[&inputs[..], &files].concat()).transcript();
    let read = |name: &str| fs_err::read_to_string(lab.project.join("out").join(name)).unwrap();
    insta::assert_snapshot!(time.replace(&transcript, "in TIME"), @r#"
    exit 1
    --- stdout
    my db/log #1.xml:6: error[rollback_failed] log #1.xml::<b>`x`&{0}::@ann
      its rollback fails: ERROR: invalid input syntax for type integer: "[a](b) "
      Position: 8
      hint: Fix the rollback. It runs in a new session, without the settings that the changeset has made.

    my db/log #1.xml:8: warning[blocking_scan] log #1.xml::index::a
      it builds an index on public.t under a SHARE lock, which blocks writes
      hint: Build it CONCURRENTLY, in a changeset with runInTransaction set to false. A unique or primary key can then be added USING INDEX.

    my db/log #1.xml:9: waived[destructive] log #1.xml::drop::a
      it drops the column a of public.t, which breaks the running release
      waived: No *code* reads it

    note: Edits of released changesets and the upgrade were not checked, because --last compares with no release
    Checked 3 of 4 changesets (the last 3) in TIME: 1 error, 1 warning, 1 waived
    --- stderr
    "#);
    insta::assert_snapshot!(read("check.md"), @r#"
    ## pgstrata check failed: 1 error, 1 warning, 1 waived

    Checked 3 of 4 changesets (the last 3).

    ### error: `rollback_failed`

    `` log #1.xml::<b>`x`&{0}::@ann `` in `my db/log #1.xml:6`: its rollback fails: ERROR: invalid input syntax for type integer: `"[a](b) "` Position: 8

    **Hint:** Fix the rollback. It runs in a new session, without the settings that the changeset has made.

    ### warning: `blocking_scan`

    `log #1.xml::index::a` in `my db/log #1.xml:8`: it builds an index on `public.t` under a SHARE lock, which blocks writes

    **Hint:** Build it CONCURRENTLY, in a changeset with runInTransaction set to false. A unique or primary key can then be added USING INDEX.

    ### waived: `destructive`

    `log #1.xml::drop::a` in `my db/log #1.xml:9`: it drops the column a of `public.t`, which breaks the running release

    **Reason:** No `*code*` reads it

    Note: Edits of released changesets and the upgrade were not checked, because `--last` compares with no release

    ### Schema

    ````diff
    + table public."]]>```": owner postgres
    + column public."]]>```".n: integer
    - column public.t.a: integer
    ````
    "#);
    assert_eq!(lab.run(&[&inputs[..], &["--markdown=-"]].concat()).stdout, read("check.md"));

    let junit = read("check.xml");
    let junit = roxmltree::Document::parse(&junit).unwrap();
    let named = |name: &'static str| junit.descendants().filter(move |node| node.has_tag_name(name));
    let suite = named("testsuite").next().unwrap();
    assert_eq!(["tests", "failures", "skipped"].map(|name| suite.attribute(name).unwrap()), ["4", "1", "1"]);
    let unchecked = named("skipped").next().unwrap().attribute("message").unwrap();
    assert!(unchecked.starts_with("Edits of released changesets and the upgrade were not checked"));
    let failure = named("failure").next().unwrap();
    assert_eq!(failure.parent().unwrap().attribute("name"), Some("log #1.xml::<b>`x`&{0}::@ann"));
    assert!(failure.text().unwrap().starts_with("my db/log #1.xml:6: error[rollback_failed]\nits rollback fails"));
    assert_eq!(named("system-out").filter(|output| output.text().unwrap().contains("blocking_scan")).count(), 1);

    let sarif: Value = serde_json::from_str(&read("check.sarif")).unwrap();
    let run = &sarif["runs"][0];
    assert_eq!(run["invocations"][0]["toolExecutionNotifications"][0]["message"]["text"], unchecked);
    let results = run["results"].as_array().unwrap();
    assert_eq!(results.iter().map(|result| &result["level"]).collect::<Vec<_>>(), ["error", "warning", "warning"]);
    for result in results {
        let index = usize::try_from(result["ruleIndex"].as_u64().unwrap()).unwrap();
        assert_eq!(run["tool"]["driver"]["rules"][index]["id"], result["ruleId"]);
    }
    let place = json!({ "artifactLocation": { "uri": "my%20db/log%20%231.xml" }, "region": { "startLine": 6 } });
    assert_eq!(results[0]["locations"][0]["physicalLocation"], place);
    let message = results[0]["message"]["text"].as_str().unwrap();
    assert!(message.starts_with("log #1.xml::<b>`x`&{{0}}::@ann: ") && message.contains("[a] (b)"), "{message}");
    assert_eq!(results[2]["suppressions"][0]["justification"], "No *code* reads it");
}
