//! Quarkus, Micronaut, Dropwizard and Liquibase's Maven plugin.

use super::{NOTES, bom, dependency, pom};
use crate::support::{LIQUIBASE, Lab, formatted_sql, succeed, xml};

const DRIVER: &str = "org.postgresql:postgresql:42.7.7";
const EXTENSION: &str = r#"import liquibase.statement.*;
@liquibase.change.DatabaseChange(name = "shout", description = "", priority = 1)
public class Shout extends liquibase.change.AbstractChange {
    public String getConfirmationMessage() { return "done"; }
    public SqlStatement[] generateStatements(liquibase.database.Database database) {
        return new SqlStatement[] {new liquibase.statement.core.RawSqlStatement("UPDATE note SET body = upper(body)")};
    }
}"#;

#[test]
#[ignore = "needs Maven"]
fn quarkus_has_named_data_sources_and_profiles() {
    let lab = Lab::of_project();
    let extensions =
        ["io.quarkus:quarkus-liquibase", "io.quarkus:quarkus-jdbc-postgresql", "io.quarkus:quarkus-config-yaml"];
    lab.write("pom.xml", pom("app", &extensions, &bom("io.quarkus:quarkus-bom:3.33.2")));
    lab.write("src/main/resources/db/notes.sql", NOTES);
    lab.write(
        "src/main/resources/application.properties",
        "quarkus.liquibase.owner.migrate-at-start=true\nquarkus.liquibase.owner.change-log=classpath:db/notes.sql\n\
         quarkus.liquibase.owner.contexts=prod\n%test.quarkus.liquibase.owner.contexts=test\n\
         quarkus.datasource.owner.jdbc.new-connection-sql=CREATE SCHEMA IF NOT EXISTS pooled\n\
         quarkus.datasource.owner.devservices.db-name=notes",
    );
    lab.write(
        "src/main/resources/application.yaml",
        "quarkus: {liquibase: {owner: {change-log-parameters: {currency: EUR}}}}",
    );
    let main = lab.prepare_project(&[]);
    assert_eq!((main.notes(), &main.project()["data_source"]), ("always EUR, prod".into(), &"owner".into()));
    assert_eq!(main.database.query("SELECT DISTINCT filename FROM databasechangelog"), "db/notes.sql");
    assert_eq!(
        main.database.query("SELECT current_database(), current_user, to_regnamespace('pooled')"),
        "notes|quarkus|pooled"
    );
    lab.assert_a_hit_starts_nothing(&[]);
    let script = "psql -Atc 'SELECT max(body) FROM note' \"${QUARKUS_DATASOURCE_OWNER_JDBC_URL#jdbc:}\"";
    assert_eq!(lab.run(&["run", "--", "sh", "-c", script]).success().stdout, "test\n");

    lab.write("config/application.properties", "quarkus.liquibase.migrate-at-start=true");
    let commands = lab.error(&["prepare"], 2, "ambiguous")["details"]["commands"].clone();
    assert_eq!(commands[1], "pgstrata prepare --module=. --data-source=owner");
    assert_eq!(lab.prepare_project(&["--module=.", "--data-source=owner"]).database.state, main.database.state);
}

#[test]
#[ignore = "needs Maven"]
fn micronaut_has_environments() {
    let lab = Lab::of_project();
    lab.write(
        "pom.xml",
        pom(
            "app",
            &["io.micronaut.liquibase:micronaut-liquibase"],
            &bom("io.micronaut.platform:micronaut-platform:4.9.4"),
        ),
    );
    lab.write("src/main/resources/db/notes.sql", NOTES);
    let key = "liquibase.datasources.default";
    let pool = "datasources.default.data-source-properties.ApplicationName=pooled\n\
                datasources.default.connection-init-sql=CREATE TABLE seen AS SELECT current_setting('application_name')";
    let settings = format!(
        "{key}.change-log=classpath:db/notes.sql\n{key}.contexts=prod\n{key}.parameters.currency=${{MONEY:EUR}}"
    );
    lab.write("src/main/resources/application.properties", settings);
    lab.write(
        "src/main/resources/application-dev.properties",
        format!("{key}.contexts=demo\n{key}.database-change-log-table=history\n{pool}"),
    );
    assert_eq!(lab.prepare_project(&[]).notes(), "always EUR, prod");
    let dev = lab.prepare_project(&["--profile=dev"]);
    assert_eq!(dev.notes(), "always EUR, demo");
    assert_eq!(dev.database.query("SELECT DISTINCT filename FROM history"), "db/notes.sql");
    assert_eq!(dev.database.query("TABLE seen"), "pooled");
    assert_eq!(dev.project()["sources"]["contexts"], "src/main/resources/application-dev.properties");
    lab.assert_a_hit_starts_nothing(&["--profile=dev"]);
}

#[test]
#[ignore = "needs Maven"]
fn dropwizard_finds_changelogs_in_jars_and_runs_extensions() {
    let lab = Lab::of_project();
    let pack = |sql: &str| {
        lab.write("packed/shared/base.sql", formatted_sql(&[sql]));
        succeed(lab.program("jar").args(["cf", "shared.jar", "-C", "packed", "."]));
    };
    lab.write("Shout.java", EXTENSION);
    lab.write("packed/META-INF/services/liquibase.change.Change", "Shout");
    let libraries = LIQUIBASE.join("internal/lib/*");
    succeed(lab.program("javac").arg("-cp").arg(libraries).args(["-proc:none", "-d", "packed", "Shout.java"]));
    pack("CREATE TABLE note (body text)");
    let local = dependency("test:shared:1", "<scope>system</scope><systemPath>${basedir}/shared.jar</systemPath>");
    let dependencies = ["io.dropwizard:dropwizard-migrations:4.0.16", DRIVER];
    lab.write("pom.xml", pom("app", &dependencies, "").replace("<dependencies>", &format!("<dependencies>{local}")));
    let shout = r#"<changeSet id="2" author="t" context="x"><shout xmlns="http://www.liquibase.org/xml/ns/dbchangelog-ext"/></changeSet>"#;
    lab.write("src/main/resources/migrations.xml", xml(&format!(r#"<includeAll path="shared"/>{shout}"#)));
    let first = lab.prepare_project(&[]);
    assert_eq!(
        first.database.query("SELECT filename FROM databasechangelog ORDER BY 1"),
        "migrations.xml\nshared/base.sql"
    );
    assert!(first.stderr.contains("warning: changesets have contexts and nothing selects any"), "{}", first.stderr);
    lab.assert_a_hit_starts_nothing(&[]);
    pack("CREATE TABLE note AS SELECT 'repacked' AS body");
    assert_eq!(lab.prepare_project(&[]).notes(), "REPACKED");

    let database = "database:\n  driverClass: org.postgresql.Driver\n  url: jdbc:postgresql://${HOST}/${NAME:-shop}?${TLS}\n  \
                    initializationQuery: CREATE SCHEMA pooled\n  properties: {hibernate.dialect: any}";
    lab.write("config.yml", database);
    assert_eq!(
        lab.prepare_project(&[]).database.query("SELECT current_database(), to_regnamespace('pooled')"),
        "shop|pooled"
    );
    lab.write("other.yml", database.replace("pooled", "other"));
    let commands = lab.error(&["prepare"], 2, "ambiguous")["details"]["commands"].clone();
    assert_eq!(commands[1], "pgstrata prepare --module=. --data-source=other.yml");
    assert_eq!(
        lab.prepare_project(&["--data-source=other.yml"]).database.query("SELECT to_regnamespace('other')"),
        "other"
    );
}

#[test]
#[ignore = "needs Maven"]
fn the_maven_plugin_brings_its_version_its_settings_and_filtered_changelogs() {
    let lab = Lab::of_project();
    let build = "<properties><money>NOK</money></properties><build>\
        <resources><resource><directory>changes</directory><targetPath>db</targetPath><filtering>true</filtering></resource></resources>\
        <plugins><plugin><groupId>org.liquibase</groupId><artifactId>liquibase-maven-plugin</artifactId><version>4.27.0</version>\
        <configuration><propertyFile>db.properties</propertyFile><contexts>demo</contexts>\
        <expressionVariables><place>Oslo</place></expressionVariables></configuration></plugin></plugins></build>";
    lab.write("pom.xml", pom("schema", &[DRIVER], build));
    lab.write("db.properties", "changeLogFile=db/notes.sql\ncontexts=prod\ndatabaseChangeLogTableName=history");
    lab.write("changes/notes.sql", NOTES.replace("${currency}", "${money} ${place}"));
    let served = lab.prepare_project(&[]);
    assert_eq!(served.notes(), "always NOK Oslo, demo");
    assert_eq!(served.database.query("SELECT DISTINCT liquibase FROM history"), "4.27.0");
    lab.assert_makes(&served.database, |url, username, password| {
        let settings = [("url", url), ("username", username), ("password", password)];
        let settings = settings.map(|(name, value)| format!("-Dliquibase.{name}={value}"));
        succeed(
            lab.program("mvn")
                .args(["--batch-mode", "--quiet", "process-resources", "liquibase:update"])
                .args(settings),
        );
    });
    lab.assert_a_hit_starts_nothing(&[]);
    lab.edit("pom.xml", "NOK", "DKK");
    assert_eq!(lab.prepare_project(&[]).notes(), "always DKK Oslo, demo");
}

#[test]
#[ignore = "needs Maven"]
fn every_execution_of_the_maven_plugin_runs_in_the_order_of_its_phase() {
    let lab = Lab::of_project();
    let execution = |name: &str, phase: &str, more: &str| {
        lab.write(&format!("{name}.sql"), formatted_sql(&[&format!("CREATE TABLE {name} ()")]));
        format!(
            "<execution><id>{name}</id><phase>{phase}</phase><goals><goal>update</goal></goals>\
             <configuration><changeLogFile>{name}.sql</changeLogFile>{more}</configuration></execution>"
        )
    };
    let executions = [
        execution("later", "compile", ""),
        execution("earlier", "initialize", "<url>jdbc:postgresql:shop</url>"),
        execution("skipped", "compile", "<skip>true</skip>"),
        execution("elsewhere", "verify", "<url>jdbc:postgresql:other</url>"),
    ];
    let plugin = format!(
        "<build><plugins><plugin><groupId>org.liquibase</groupId><artifactId>liquibase-maven-plugin</artifactId>\
         <version>4.27.0</version><executions>{}</executions></plugin></plugins></build>",
        executions.concat()
    );
    lab.write("pom.xml", pom("schema", &[DRIVER], &plugin));
    let commands = lab.error(&["prepare"], 2, "ambiguous")["details"]["commands"].clone();
    assert_eq!(commands[0], "pgstrata prepare --module=. --data-source=earlier");
    let history = "SELECT current_database(), string_agg(filename, ' ' ORDER BY orderexecuted) FROM databasechangelog";
    let dev = lab.up(&["--data-source=earlier"]);
    assert_eq!(dev.query(history), "shop|earlier.sql later.sql");
    lab.write("earlier.sql", formatted_sql(&["CREATE TABLE earlier ()", "CREATE TABLE added ()"]));
    let updated = lab.up(&["--data-source=earlier"]);
    assert_eq!((updated.query(history), &updated.id), ("shop|earlier.sql later.sql earlier.sql".into(), &dev.id));
}
