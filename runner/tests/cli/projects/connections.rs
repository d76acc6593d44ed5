//! A Spring Boot application's pool and logins.

use super::pom;
use super::spring::{APPLICATION, CORE, DRIVER, STARTER, boot};
use crate::support::{Lab, formatted_sql, free_port};

const SETTINGS: &str = "src/main/resources/application.properties";

/// An application with these changesets, and a way to give it further settings.
pub(super) fn application(statements: &[&str]) -> Lab {
    let lab = Lab::of_project();
    lab.write("pom.xml", pom("app", &[STARTER, CORE, DRIVER], &boot("3.5.16")));
    lab.write("src/main/java/app/Application.java", APPLICATION);
    lab.write("src/main/resources/log.sql", formatted_sql(statements));
    set(&lab, "");
    lab
}

pub(super) fn set(lab: &Lab, lines: &str) {
    let usual = "spring.liquibase.change-log=log.sql\nspring.datasource.url=jdbc:postgresql://db.invalid/shop\n\
                 spring.datasource.username=owner";
    lab.write(SETTINGS, format!("{usual}\n{lines}"));
}

#[test]
#[ignore = "needs Maven"]
fn the_pool_shapes_the_session_as_in_a_real_start_up_and_unknown_settings_stop() {
    let steps = [
        "CREATE TABLE a AS SELECT current_setting('shop.mail')",
        "CREATE TABLE b AS SELECT current_setting('shop.mode'), current_setting('application_name') AS name",
    ];
    let lab = application(&steps[..1]);
    lab.write("before.sql", "CREATE ROLE keeper; CREATE SCHEMA sales AUTHORIZATION keeper;");
    lab.write("pgstrata.yaml", "recipes: {default: {stages: [{sql: before.sql}, {project: {}}]}}");
    let pool = "spring.datasource.hikari.jdbc-url=jdbc:postgresql://db.invalid/pooled?currentSchema=sales\n\
                spring.datasource.hikari.connection-init-sql=SET ROLE keeper; SET shop.mode = 'on'; SET shop.mail = 'to:me@shop'\n\
                spring.datasource.hikari.data-source-properties.ApplicationName=shop\n\
                spring.datasource.hikari.maximum-pool-size=2";
    set(&lab, pool);
    lab.prepare_project(&[]);
    lab.write("src/main/resources/log.sql", formatted_sql(&steps));
    let resumed = lab.prepare_project(&[]).database;
    let owner = "SELECT current_database(), tableowner, b.* FROM pg_tables, sales.b WHERE tablename = 'b'";
    assert_eq!((resumed.query(owner), resumed.steps()), ("pooled|keeper|on|shop".into(), (2, 1)));
    assert_eq!(resumed.query("TABLE sales.a"), "to:me@shop");
    assert_eq!(lab.json(&["audit", "--start-application"])["equal"], true);
    let url = lab.run(&["run", "--scope=main", "--", "printenv", "SPRING_DATASOURCE_HIKARI_JDBCURL"]).success().stdout;
    assert!(url.starts_with("jdbc:postgresql://127.0.0.1:") && url.ends_with("/pooled?currentSchema=sales\n"), "{url}");

    let bean = r#"package app; @org.springframework.context.annotation.Configuration class Pool {
        @Bean @Primary @ConfigurationProperties("shop.pool") DataSource pool() { return new HikariDataSource(); } }"#;
    lab.write("src/main/java/app/Pool.java", bean);
    set(&lab, &format!("{}\nshop.pool.username=owner", pool.replace("spring.datasource.hikari", "shop.pool")));
    assert_eq!(lab.prepare_project(&[]).database.state, resumed.state);
    fs_err::remove_file(lab.project.join("src/main/java/app/Pool.java")).unwrap();

    set(&lab, &format!("{pool}\nspring.datasource.hikari.made-up=1"));
    let stop = lab.error(&["prepare"], 2, "project_undecided");
    assert!(stop["message"].as_str().unwrap().contains("has spring.datasource.hikari.made-up,"), "{stop}");
    lab.write("pgstrata.yaml", stop["details"]["recipe"].as_str().unwrap());
    assert_eq!(lab.prepare_project(&[]).database.state, resumed.state);
}

#[test]
#[ignore = "needs Maven"]
fn the_application_keeps_its_own_login_under_run_and_finds_up_at_its_own_port() {
    let lab = application(&[
        "CREATE TABLE note AS VALUES ('north'), ('south'); ALTER TABLE note ENABLE ROW LEVEL SECURITY",
        "CREATE ROLE clerk LOGIN PASSWORD 'own'; CREATE ROLE guest LOGIN; GRANT SELECT ON note TO clerk, guest",
        "CREATE POLICY own ON note USING (column1 = 'north')",
    ]);
    let port = free_port();
    let log_in_as = |user: &str| {
        let url = format!("spring.datasource.url=jdbc:postgresql://localhost:{port}/shop");
        let logins = "spring.datasource.password=own\nspring.liquibase.user=owner\nspring.liquibase.password=secret";
        set(&lab, &format!("{url}\n{logins}\nspring.datasource.username={user}"));
    };
    let seen = |user: &str| {
        log_in_as(user);
        let script = format!(
            "PGPASSWORD=${{SPRING_DATASOURCE_PASSWORD:-own}} psql -XAt -U ${{SPRING_DATASOURCE_USERNAME:-{user}}} \
             -c 'SELECT current_user, count(*) FROM note' || echo $SPRING_LIQUIBASE_USER"
        );
        lab.run(&["run", "--scope=main", "--", "sh", "-c", &script]).success()
    };
    assert_eq!(["clerk", "guest", "owner"].map(|user| seen(user).stdout), ["clerk|1\n", "guest|1\n", "owner|2\n"]);
    let absent = seen("absent");
    assert!(
        absent.stdout == "owner\n" && absent.stderr.contains("logs in as absent, and no stage"),
        "{}",
        absent.stderr
    );

    log_in_as("guest");
    let dev = lab.up(&[]);
    assert_eq!((dev.endpoint.port, &*dev.endpoint.database, &*dev.endpoint.password), (port, "shop", "secret"));
    let own = pg_runtime::Endpoint { username: "guest".into(), password: "own".into(), ..dev.endpoint.clone() };
    assert_eq!(pg_runtime::Client::connect(&own).unwrap().query("TABLE note").unwrap().len(), 1);
    lab.json(&["stop", "dev"]);
    let other = lab.up(&["--name=other"]).endpoint;
    assert!(other.port != port && other.password != "secret");
}

/// Answers as the `docker` command does for a running project with a database and a cache.
const DOCKER: &str = r#"container() {
    echo '{"Id":"'$1'","Config":{"Image":"'$1'","Labels":{},"ExposedPorts":{},"Env":["POSTGRES_PASSWORD=own"]},'\
'"NetworkSettings":{"Ports":{"'$2'/tcp":[{"HostIp":"127.0.0.1","HostPort":"1"}]}},"HostConfig":{}}'
}
case "$*" in
    *compose\ version*) echo '{"version":"v2.29.0"}' ;;
    version*) echo 28.0.0 ;;
    context*) echo '{"Name":"default","Current":true,"DockerEndpoint":"unix:///absent"}' ;;
    *\ config*) echo '{"name":"shop","services":{"db":{"image":"postgres"},"cache":{"image":"redis"}}}' ;;
    *\ ps*) for name in postgres redis; do echo '{"ID":"'$name'","Name":"'$name'","State":"running"}'; done ;;
    inspect*) container postgres 5432; container redis 6379 ;;
esac"#;
const REPORTER: &str = r#"package app;
@org.springframework.stereotype.Component class Reporter {
    Reporter(org.springframework.context.ApplicationContext context, org.springframework.r2dbc.core.DatabaseClient client) {
        System.out.println("saw " + client.sql("SELECT count(*) FROM note").fetch().first().block().get("count")
            + context.containsBean("redisConnectionDetailsForRedis"));
    }
}"#;

#[test]
#[ignore = "needs Maven"]
fn under_run_springs_compose_support_gives_the_other_services_and_r2dbc_gets_the_runs_database() {
    let mut lab = application(&["CREATE SCHEMA sales; CREATE TABLE sales.note AS VALUES (1), (2)"]);
    let more = [
        "org.springframework.boot:spring-boot-docker-compose",
        "org.springframework:spring-r2dbc",
        "org.postgresql:r2dbc-postgresql",
        "org.springframework.data:spring-data-redis",
    ];
    lab.write("pom.xml", pom("app", &[&[STARTER, CORE, DRIVER], &more[..]].concat(), &boot("3.5.16")));
    let r2dbc = "spring.r2dbc.url=r2dbc:postgresql://owner:hidden-word@db.invalid/shop?sslMode=require&schema=sales\n\
                 spring.datasource.url=jdbc:postgresql://localhost:1/shop";
    set(&lab, &format!("{r2dbc}\nspring.docker.compose.readiness.wait=never"));
    lab.write("compose.yaml", "services: {db: {image: 'postgres:15'}, cache: {image: redis}}");
    lab.write("src/main/java/app/Reporter.java", REPORTER);
    lab.install_script("docker", DOCKER);
    let started = lab.run(&["run", "--", "mvn", "--batch-mode", "--quiet", "spring-boot:run"]).success();
    assert!(started.stdout.contains("saw 2true"), "{}", started.transcript());
    let found =
        lab.program("grep").args(["-rl", "hidden-word"]).arg(lab.store.join("project-cache/answers")).output().unwrap();
    assert_eq!(found.status.code(), Some(1), "{found:?}");
}
