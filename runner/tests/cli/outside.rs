//! Steps that read what no key covers: another server, or whatever their Java code opens.

use crate::support::{LIQUIBASE, Lab, succeed, xml_of_changes};

#[test]
fn a_step_gets_what_another_server_has_now() {
    let lab = Lab::new();
    let source = lab.prepare(&["--no-steps"]);
    source.query("CREATE TABLE rate AS SELECT 0 AS n");
    let pg_runtime::Endpoint { port, password, .. } = &source.endpoint;
    lab.write(
        "1.sql",
        format!(
            "CREATE EXTENSION dblink; CREATE EXTENSION postgres_fdw;
             CREATE SERVER there FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '{port}');
             CREATE USER MAPPING FOR postgres SERVER there OPTIONS (user 'postgres', password '{password}');
             CREATE TABLE whole (n int) PARTITION BY LIST (n);
             CREATE FOREIGN TABLE rate PARTITION OF whole DEFAULT SERVER there;
             CREATE VIEW rates AS TABLE whole;
             CREATE TABLE scripts AS SELECT 'CREATE TABLE t AS TABLE rate' AS sql"
        ),
    );
    let arguments = ["--sql=1.sql", "--sql=2.sql"];
    for reader in [
        "CREATE TABLE t AS SELECT * FROM dblink('there', 'TABLE rate') AS r (n int); DROP EXTENSION dblink",
        "CREATE TABLE t AS TABLE rates",
        "CREATE TABLE t AS TABLE rate; DROP SERVER there CASCADE",
        "DO $$ BEGIN EXECUTE (TABLE scripts); END $$",
    ] {
        lab.write("2.sql", reader);
        lab.build(&arguments);
        let now = source.query("UPDATE rate SET n = n + 1 RETURNING n");
        let again = lab.prepare(&arguments);
        assert_eq!((again.steps(), again.query("TABLE t")), ((1, 1), now), "{reader}");
    }
}

/// Compiles a custom change for each name, which stores the value of its expression.
fn compile_changes(lab: &Lab, changes: &[(&str, &str)]) {
    for (name, expression) in changes {
        let code = format!(
            r#"import java.nio.file.*;
            public class {name} implements liquibase.change.custom.CustomSqlChange {{
                public liquibase.statement.SqlStatement[] generateStatements(liquibase.database.Database database) {{
                    try {{
                        return new liquibase.statement.SqlStatement[] {{
                            new liquibase.statement.core.RawSqlStatement("INSERT INTO t VALUES ('" + ({expression}) + "')")}};
                    }} catch (Exception error) {{ throw new RuntimeException(error); }}
                }}
                public String getConfirmationMessage() {{ return "stored"; }}
                public void setUp() {{}}
                public void setFileOpener(liquibase.resource.ResourceAccessor files) {{}}
                public liquibase.exception.ValidationErrors validate(liquibase.database.Database database) {{ return null; }}
            }}"#
        );
        lab.write(&format!("{name}.java"), code);
    }
    lab.write(
        "Helper.java",
        r#"public class Helper {
            static java.util.function.Supplier<String> region() { return () -> System.getenv("REGION"); }
            static String constant() { return "constant"; }
        }"#,
    );
    let mut javac = lab.program("javac");
    javac.args(["-proc:none", "-d", "classes", "Helper.java", "-cp"]).arg(LIQUIBASE.join("internal/lib/*"));
    succeed(javac.args(changes.iter().map(|(name, _)| format!("{name}.java"))));
}

#[test]
fn java_code_runs_again_if_it_reads_something_by_itself() {
    let mut lab = Lab::new();
    let changes = [
        (
            "Pure",
            r#"Helper.constant() + getClass().getResourceAsStream("/Pure.class").read() + System.lineSeparator()"#,
        ),
        ("Variable", "Helper.region().get()"),
        ("File", r#"Files.readString(Path.of("region"))"#),
        ("Network", r#"java.net.InetAddress.getByName("localhost")"#),
        ("Token", "java.time.Instant.now().plusMillis(1)"),
    ];
    compile_changes(&lab, &changes);
    let arguments = ["--changelog-file=log.xml", "--classpath=classes"];
    let store = |lab: &Lab, name: &str| {
        let last = format!(r#"<customChange class="{name}"/>"#);
        lab.write(
            "log.xml",
            xml_of_changes(&["<sql>CREATE TABLE t (v text)</sql>", r#"<customChange class="Pure"/>"#, &last]),
        );
    };
    for (name, reason) in [
        ("Variable", "Helper reads a variable (System.getenv)"),
        ("File", "File uses a file (Files.readString)"),
        ("Network", "Network uses the network (InetAddress.getByName)"),
        ("Token", ""),
    ] {
        store(&lab, name);
        lab.set("REGION", "north").write("region", "north");
        let first = lab.run(&[&["prepare"], &arguments[..]].concat()).success();
        assert!(first.stderr.contains(reason), "{first:?}");
        lab.set("REGION", "south").write("region", "south");
        let again = lab.prepare(&arguments);
        assert_eq!(
            (again.steps(), again.query("SELECT count(*) FROM t WHERE v = 'north'")),
            ((2, 1), "0".into()),
            "{name}"
        );
    }
}
