//! Liquibase's Maven and Gradle plugins, which are configured for the developer's own database.

use super::gradle::Daemon;
use super::{dependency, pom};
use crate::support::{Answer, Database, HOST, Lab, succeed};

const DRIVER: &str = "org.postgresql:postgresql:42.7.7";
const PASSWORD: &str = "p@ss +&=%w";
/// Each update notes who ran it, in a changeset of its own.
const VISIT: &str = "--liquibase formatted sql
--changeset test:${who}
CREATE TABLE IF NOT EXISTS public.visit (who text);
INSERT INTO public.visit VALUES ('${who}');
";
const VISITS: &str = "SELECT string_agg(who, ' ' ORDER BY who) FROM visit";

/// The developer's own database.
struct Own {
    database: Database,
    url: String,
}

impl Own {
    fn of(lab: &Lab) -> Self {
        let database = lab.prepare(&["--no-steps", "--password=own"]);
        database.query("CREATE TABLE mine ()");
        Self { url: format!("jdbc:postgresql://127.0.0.1:{}/postgres", database.endpoint.port), database }
    }

    fn properties(&self) -> String {
        format!("url={0}\nliquibase.command.update.url={0}\nusername=postgres\npassword=own\n", self.url)
    }

    fn elements(&self) -> String {
        format!("<url>{}</url><username>postgres</username><password>own</password>", self.url)
    }

    #[track_caller]
    fn assert_untouched(&self) {
        assert_eq!(self.database.query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'"), "mine");
    }
}

/// Runs a script under `run`, and then a query, whose answer is the last line of the output.
fn under_run(lab: &Lab, script: &str, query: &str) -> Answer {
    let script = format!("{script} && psql -XAtc \"{query}\"");
    lab.run(&["run", "--no-steps", "--username=o x", &format!("--password={PASSWORD}"), "--", "sh", "-c", &script])
}

#[track_caller]
fn answer_under_run(lab: &Lab, script: &str, query: &str) -> String {
    let Answer { stdout, .. } = under_run(lab, script, query).success();
    stdout.lines().last().unwrap().trim_start_matches("\u{1b}[0m").into()
}

#[track_caller]
fn assert_stopped(answer: &Answer, cause: &str) {
    let said = format!("{}{}", answer.stdout, answer.stderr);
    assert!(answer.code == Some(1) && said.contains(&format!("pgstrata has stopped Liquibase: {cause}")), "{said}");
}

fn plugin(version: &str, rest: &str) -> String {
    format!(
        "<plugins><plugin><groupId>org.liquibase</groupId><artifactId>liquibase-maven-plugin</artifactId>\
         <version>{version}</version><dependencies>{}</dependencies>{rest}</plugin></plugins>",
        dependency(DRIVER, "")
    )
}

fn execution(who: &str, phase: &str, settings: &str) -> String {
    format!(
        "<execution><id>{who}</id><phase>{phase}</phase><goals><goal>update</goal></goals><configuration>{settings}\
         <changeLogFile>visit.sql</changeLogFile><expressionVariables><who>{who}</who></expressionVariables>\
         </configuration></execution>"
    )
}

#[test]
#[ignore = "needs Maven"]
fn under_run_the_maven_plugin_works_on_the_runs_database_wherever_its_url_is() {
    let lab = Lab::of_project();
    let own = Own::of(&lab);
    let updates = |all: &[(&str, &str)]| {
        let all: String = all.iter().map(|(who, settings)| execution(who, "validate", settings)).collect();
        format!("<executions>{all}</executions>")
    };
    let managed = plugin("4.33.0", &format!("<configuration>{}</configuration>", own.elements()));
    let modules = "<packaging>pom</packaging><modules><module>new</module><module>old</module></modules>";
    lab.write(
        "pom.xml",
        pom("top", &[], &format!("{modules}<build><pluginManagement>{managed}</pluginManagement></build>")),
    );
    let parent = "<parent><groupId>test</groupId><artifactId>top</artifactId><version>1</version></parent>";
    let overriding =
        "<propertyFile>db.properties</propertyFile><propertyFileWillOverride>true</propertyFileWillOverride>";
    let url_with_login = format!("<url>{}?user=postgres&amp;password=own&amp;ssl=true</url>", own.url);
    let new = updates(&[
        ("parent", ""),
        ("file", overriding),
        ("server", "<server>own</server>"),
        ("login", &url_with_login),
    ]);
    lab.write("new/pom.xml", pom("new", &[], &format!("{parent}<build>{}</build>", plugin("4.33.0", &new))));
    let old = plugin("4.9.1", &updates(&[("profile", &format!("{}{overriding}", own.elements()))]));
    lab.write(
        "old/pom.xml",
        pom("old", &[], &format!("<profiles><profile><id>dev</id><build>{old}</build></profile></profiles>")),
    );
    for module in ["new", "old"] {
        lab.write(&format!("{module}/db.properties"), own.properties());
        lab.write(&format!("{module}/visit.sql"), VISIT);
    }
    let server = "<server><id>own</id><username>postgres</username><password>own</password></server>";
    lab.write("settings.xml", format!("<settings><servers>{server}</servers></settings>"));
    lab.write(".mvn/maven.config", "--batch-mode\n--quiet\n-Pdev\n--global-settings=settings.xml");

    // The script replaces the options that it was given, and names an extension path of its own.
    let script = "MAVEN_OPTS=-XX:TieredStopAtLevel=1 mvn -Dmaven.ext.class.path=none.jar validate";
    assert_eq!(answer_under_run(&lab, script, VISITS), "file login parent profile server");
    let script = "psql -Xc 'CREATE SCHEMA s CREATE TABLE t ()' -c 'CREATE TABLE kept ()' && \
                  JAVA_TOOL_OPTIONS= mvn --projects new liquibase:dropAll";
    lab.edit("pom.xml", "/postgres<", "/postgres?currentSchema=s<");
    let tables = "SELECT to_regclass('s.t'), to_regclass('kept')";
    assert_eq!(answer_under_run(&lab, script, tables), "|kept");
    own.assert_untouched();

    lab.edit("pom.xml", "jdbc:postgresql", "jdbc:mysql");
    assert_stopped(
        &under_run(&lab, "mvn --projects new liquibase:dropAll", ""),
        "Liquibase is configured for jdbc:mysql",
    );
    succeed(lab.program("mvn").args(["--projects=old", "validate"]));
    assert_eq!(own.database.query(VISITS), "profile");
}

#[test]
#[ignore = "needs Maven"]
fn a_build_that_pgstrata_starts_does_not_run_the_plugin() {
    let lab = Lab::of_project();
    let own = Own::of(&lab);
    let update = execution("build", "process-resources", &own.elements());
    // With a resource that a plugin adds, filtering takes the whole phase.
    let helper = "<plugin><groupId>org.codehaus.mojo</groupId><artifactId>build-helper-maven-plugin</artifactId>\
        <version>3.6.0</version><executions><execution><goals><goal>add-resource</goal></goals><configuration>\
        <resources><resource><directory>changes</directory><filtering>true</filtering></resource></resources>\
        </configuration></execution></executions></plugin></plugins>";
    let plugin = plugin("4.33.0", &format!("<executions>{update}</executions>")).replace("</plugins>", helper);
    lab.write("pom.xml", pom("schema", &[], &format!("<build>{plugin}</build>")));
    lab.write("changes/visit.sql", format!("{VISIT}-- ${{project.version}}\n"));
    let served = lab.prepare_project(&[]);
    assert_eq!((served.database.query(VISITS), served.builds().len()), ("build".into(), 2), "{}", served.stderr);
    own.assert_untouched();
}

#[test]
#[ignore = "needs Gradle 8 as gradle8, since these plugins do not run on Gradle 9"]
fn under_run_the_gradle_plugin_works_on_the_runs_database_and_its_daemon_forgets_that() {
    let mut lab = Lab::new();
    lab.set("GRADLE_USER_HOME", HOST.cache.with_file_name("gradle-plugins"));
    let _daemon = Daemon(&lab, "gradle8");
    let own = Own::of(&lab);
    lab.write("gradle.properties", "org.gradle.jvmargs=-XX:TieredStopAtLevel=1");
    lab.write("settings.gradle", "include 'two', 'three'");
    for (name, version, parameters) in
        [("two", "2.2.2", "changeLogParameters"), ("three", "3.0.2", "changelogParameters")]
    {
        let script = format!(
            "buildscript {{
                repositories {{ mavenCentral() }}
                dependencies {{ classpath 'org.liquibase:liquibase-gradle-plugin:{version}', 'org.liquibase:liquibase-core:4.31.1' }}
            }}
            apply plugin: 'org.liquibase.gradle'
            repositories {{ mavenCentral() }}
            dependencies {{ liquibaseRuntime 'org.liquibase:liquibase-core:4.31.1', 'info.picocli:picocli:4.7.7', '{DRIVER}' }}
            tasks.withType(JavaExec).configureEach {{ workingDir = rootDir }}
            def address = findProperty('address') ?: '{}'
            tasks.register('byHand', JavaExec) {{
                classpath = configurations.liquibaseRuntime
                mainClass = 'liquibase.integration.commandline.LiquibaseCommandLine'
                args '--url', address, '--password', 'own', 'update', '--changelog-file=visit.sql', '-Dwho=task'
            }}
            liquibase {{
                jvmArgs = ['-XX:TieredStopAtLevel=1']
                activities {{ main {{
                    url address; username 'postgres'; password 'own'
                    changelogFile 'visit.sql'; {parameters}([who: '{name}'])
                }} }}
            }}",
            own.url
        );
        lab.write(&format!("{name}/build.gradle"), script);
    }
    lab.write("visit.sql", VISIT);
    lab.write("liquibase.properties", own.properties());

    assert_eq!(answer_under_run(&lab, "gradle8 update :two:byHand", VISITS), "task three two");
    // The plugin's own tasks cannot be kept in the configuration cache.
    let overwriting = "JAVA_TOOL_OPTIONS=-Xss1m gradle8 --configuration-cache :two:byHand";
    assert_eq!(answer_under_run(&lab, overwriting, VISITS), "task");
    let other = under_run(&lab, "gradle8 :two:dropAll -Paddress=jdbc:mysql://127.0.0.1:1/own", "");
    assert_stopped(&other, "Liquibase is configured for jdbc:mysql");
    own.assert_untouched();

    let outside = succeed(lab.program("gradle8").args(["--configuration-cache", ":two:byHand"]));
    assert!(
        !outside.contains("Starting a Gradle Daemon") && outside.contains("Reusing configuration cache"),
        "{outside}"
    );
    assert_eq!(own.database.query(VISITS), "task");
}

#[test]
fn under_run_the_liquibase_command_leaves_the_url_of_a_defaults_file_aside() {
    let mut lab = Lab::new();
    lab.put_on_path();
    let own = Own::of(&lab);
    lab.write("visit.sql", VISIT);
    lab.write("liquibase.properties", own.properties() + "changeLogFile=visit.sql");
    let plain = r#"java $JAVA_OPTS -jar "$LIQUIBASE_HOME/internal/lib/liquibase-core.jar""#;
    let script = format!("{plain} update -Dwho=plain && pgstrata liquibase update -Dwho=wrapper");
    assert_eq!(answer_under_run(&lab, &script, VISITS), "plain wrapper");
    own.assert_untouched();

    lab.write("liquibase.properties", "changeLogFile=visit.sql");
    let named = format!("{plain} update -Dwho=named --url '{}' --username=postgres --password=own", own.url);
    assert_eq!(answer_under_run(&lab, &named, "SELECT to_regclass('visit') IS NULL"), "t");
    assert_eq!(own.database.query(VISITS), "named");
}
