//! From a project's files to its server, without starting one.

use std::path::Path;

use host::{Environment, Host};
use stage::Target;

use super::{Chosen, InitScripts, ServerSearch, choose};
use crate::{Error, Result, Scope, config, walk};

const DB: &str = "services:\n  db:\n    image: postgres:17\n";
const TEST_CLASS: &str = "src/test/java/DatabaseTest.java";

struct Project {
    top: tempfile::TempDir,
    module: &'static str,
    scope: Scope,
    given: config::Server,
    target: Target,
    variables: Vec<(&'static str, &'static str)>,
}

impl Project {
    fn with(files: &[(&str, &str)]) -> Self {
        let top = tempfile::tempdir().unwrap();
        for (name, text) in [("pom.xml", "")].iter().chain(files) {
            fs_err::create_dir_all(top.path().join(name).parent().unwrap()).unwrap();
            fs_err::write(top.path().join(name), text).unwrap();
        }
        Self {
            top,
            module: "",
            scope: Scope::Main,
            given: config::Server::default(),
            target: Target::default(),
            variables: Vec::new(),
        }
    }

    fn choose(&self) -> Result<Option<Chosen>> {
        let variables = self.variables.iter().map(|(name, value)| (name.into(), value.into())).collect();
        let scratch = tempfile::tempdir().unwrap();
        let host = Host::new(Environment { folder: self.top.path().into(), variables }, scratch.path().into());
        choose(&ServerSearch {
            host: &Host { private: scratch.path().into(), ..host },
            refresh: true,
            module: &walk::normal_path(&self.top.path().join(self.module)),
            top: self.top.path(),
            scope: self.scope,
            given: &self.given,
            target: &self.target,
            target_port: None,
            development_service: None,
            is_started_by_spring: false,
            file_of_spring: None,
            init_scripts: InitScripts::Taken,
        })
    }

    /// The version and the names, and then all that is not as the plain Debian image has it.
    fn server(&self) -> String {
        let Some(Chosen { server, first_database, login, unset, .. }) = self.choose().unwrap() else {
            return "none".into();
        };
        let mut words = vec![server.major.to_string(), format!("{}@{}", server.username, server.database)];
        words.extend(Some(server.locale.unwrap_or("C.UTF-8".into())).filter(|locale| locale != "en_US.UTF-8"));
        words.extend(server.encoding.into_iter().chain(server.initdb_options).chain(server.extensions));
        words.extend(server.created_extensions.first().map(|name| format!("created:{name}")));
        words.extend(
            server
                .settings
                .iter()
                .filter(|(_, value)| *value != "Etc/UTC")
                .map(|(name, value)| format!("{name}={value}")),
        );
        words.extend(server.init.iter().map(|path| walk::relative(path, self.top.path())));
        words.extend(
            first_database
                .map(|name| format!("first:{name}"))
                .into_iter()
                .chain(login.map(|name| format!("login:{name}"))),
        );
        words.extend(
            unset.map(|(name, file)| {
                format!("unset:{name}:{}", walk::file_name(file.as_deref().unwrap_or(Path::new(""))))
            }),
        );
        words.extend(server.unknown.iter().map(|text| format!("({text})")));
        words.join(" ")
    }
}

fn service(lines: &str) -> String {
    lines.lines().fold(DB.into(), |text: String, line| text + "    " + line + "\n")
}

#[test]
fn a_service_is_read_as_the_images_entry_point_would() {
    let cases = [
        ("environment: [POSTGRES_USER=shop, TZ=Europe/Oslo]", "17 shop@shop timezone=Europe/Oslo"),
        (
            "command: postgres -c 'search_path=a, b' --wal-level=logical -N 7 -c log_statement=all -p 1",
            "17 postgres@postgres max_connections=7 search_path=a, b wal_level=logical",
        ),
        (
            "command: ['-c', 'config_file=/etc/own.conf', '-cwork_mem=2MB']\nvolumes: ['./own.conf:/etc/own.conf:ro']",
            "17 postgres@postgres datestyle=iso, dmy work_mem=2MB",
        ),
        (
            "environment: {POSTGRES_INITDB_ARGS: -E LATIN1 --locale=C --lc-ctype de_DE --data-checksums}",
            "17 postgres@postgres C LATIN1 --lc-ctype=de_DE",
        ),
        ("env_file: db.env\nenvironment: {POSTGRES_DB: own}", "17 filed@own"),
        ("volumes: [{type: bind, source: ./init, target: /docker-entrypoint-initdb.d/}]", "17 postgres@postgres init"),
        (
            "volumes: ['./init/a.sql:/docker-entrypoint-initdb.d/2.sql', './init/b.sql:/docker-entrypoint-initdb.d/1.sql']",
            "17 postgres@postgres init/b.sql init/a.sql",
        ),
        ("build: {context: ., args: {VERSION: 16}}", "16 postgres@built init/a.sql"),
        ("command: sh -c 'tune; postgres'", "17 postgres@postgres (the command `sh -c tune; postgres`)"),
        ("post_start: [{command: seed}]", "17 postgres@postgres (the key post_start)"),
        (
            "volumes: ['seed:/docker-entrypoint-initdb.d']",
            "17 postgres@postgres (no file of the project at /docker-entrypoint-initdb.d)",
        ),
        ("command: psql -c 'select 1'", "none"),
    ];
    for (lines, expected) in cases {
        let files = [
            ("compose.yaml", &*service(lines)),
            ("own.conf", "# tuned\nlisten_addresses = '*'\ndatestyle = 'iso, dmy' # ours\nwork_mem=1MB"),
            ("db.env", "POSTGRES_USER=filed\nPOSTGRES_DB=filed"),
            (
                "Dockerfile",
                "ARG VERSION=1\nFROM postgres:$VERSION\nENV POSTGRES_DB built\nCOPY init/a.* \\\n /docker-entrypoint-initdb.d/",
            ),
            ("init/a.sql", ""),
            ("init/b.sql", ""),
        ];
        assert_eq!(Project::with(&files).server(), expected, "{lines}");
    }
}

#[test]
fn an_image_brings_its_locale_and_its_extensions() {
    let cases = [
        ("postgres:16-alpine", "16 postgres@postgres C.UTF-8 timezone=UTC"),
        ("postgis/postgis:15-3.4", "15 postgres@postgres postgis created:postgis"),
        ("postgis/postgis:15-3.4\n    volumes: ['./init:/docker-entrypoint-initdb.d']", "15 postgres@postgres postgis"),
        ("bitnami/postgresql:16\n    environment: {POSTGRESQL_USERNAME: a, POSTGRESQL_DATABASE: b}", "16 a@b"),
        ("timescale/timescaledb:2.17.2-pg16", "16 postgres@postgres (the image timescale/timescaledb:2.17.2-pg16)"),
        ("mysql:8", "none"),
    ];
    for (image, expected) in cases {
        assert_eq!(Project::with(&[("compose.yaml", &DB.replace("postgres:17", image))]).server(), expected);
    }
}

#[test]
fn variables_anchors_overrides_and_other_files_are_applied() {
    let compose = "x-base: &base {image: 'postgres:${VERSION:-13}', command: -c a.b=1}\nx-own: &own {<<: *base}\n\
                   include: [more/compose.yaml]\nservices:\n  db:\n    <<: *own\n    environment: [POSTGRES_USER=$OWNER, POSTGRES_DB=one]";
    let mut project = Project::with(&[
        ("compose.yaml", compose),
        ("compose.override.yaml", "services: {db: {environment: {POSTGRES_DB: two}, command: !reset null}}"),
        (".env", "\u{feff}# ours\r\nNAME = shop # a comment\r\nexport OWNER=\"${NAME}_owner\"\r\nVERSION='16'\r\n"),
    ]);
    assert_eq!(project.server(), "16 shop_owner@two");
    project.variables.push(("VERSION", "15"));
    assert_eq!(project.server(), "15 shop_owner@two");

    let base = service("volumes: ['./init:/docker-entrypoint-initdb.d']");
    let extending = "services: {own: {extends: {file: base/db.yml, service: db}, environment: [POSTGRES_DB=own]}}";
    for text in [extending, "include: [{path: base/db.yml}]\nservices: {db: {environment: [POSTGRES_DB=own]}}"] {
        let project = Project::with(&[("compose.yaml", text), ("base/db.yml", &base), ("base/init/a.sql", "")]);
        assert_eq!(project.server(), "17 postgres@own base/init");
    }
    let circle = Project::with(&[("compose.yaml", "include: [compose.yaml]")]).choose();
    assert!(circle.is_err_and(|error| error.to_string().ends_with("it includes or extends itself")));
    let pasted = Project::with(&[("compose.yaml", "services:\n  db:\n    image:\u{a0}postgres:17\n")]).choose();
    assert!(pasted.is_err_and(|error| error.to_string().contains("the service db is a text")));
}

#[test]
fn an_unset_variable_is_blank_unless_a_file_has_it_or_the_image_needs_it() {
    let named = service("environment: [POSTGRES_DB=$NAME]");
    assert_eq!(Project::with(&[("compose.yaml", &named)]).server(), "17 postgres@postgres");
    let mut project = Project::with(&[("compose.yaml", &named), ("config/.env.local", "NAME=shop")]);
    assert_eq!(project.server(), "17 postgres@postgres unset:NAME:.env.local");
    project.given.env_file = Some("config/.env.local".into());
    assert_eq!(project.server(), "17 postgres@shop");
    assert!(Project::with(&[("compose.yaml", &DB.replace("17", "$VERSION"))]).server().ends_with("unset:VERSION:"));
}

#[test]
fn the_scope_and_the_changelogs_database_choose_and_others_are_listed() {
    let services = "services:\n  orders: {image: 'postgres:14', environment: [POSTGRES_DB=orders]}\n  \
                    users: {image: 'postgres:15', environment: [POSTGRES_DB=users]}\n  \
                    users-test: {image: 'postgres:16', environment: [POSTGRES_DB=users_test]}\n  \
                    login: {image: 'postgres:13', environment: [POSTGRES_DB=keycloak]}";
    let mut project = Project::with(&[("compose.yaml", services), ("docker-compose.prod.yml", DB)]);
    let Err(Error::Ambiguous { choices, .. }) = project.choose() else { panic!("{}", project.server()) };
    assert_eq!(choices[1], "--server-from=compose.yaml:users  # PostgreSQL 15, database users");
    assert_eq!(choices.len(), 2);
    project.target.database = Some("users".into());
    assert_eq!(project.server(), "15 postgres@users");
    project.scope = Scope::Test;
    assert_eq!(project.server(), "16 postgres@users_test");
    for (name, expected) in
        [("orders", "14 postgres@users"), ("docker-compose.prod.yml", "17 postgres@users"), ("none", "none")]
    {
        project.given.from = Some(name.into());
        assert_eq!(project.server(), expected);
    }
    project.given.from = Some("absent".into());
    assert!(matches!(project.choose(), Err(Error::NotFound { .. })));
}

#[test]
fn a_module_has_its_own_server_or_its_repositorys_and_never_its_neighbours() {
    let own = DB.replace("17", "15");
    let mut project =
        Project::with(&[("a/pom.xml", ""), ("db/pom.xml", ""), ("db/src/main/docker/postgresql.yml", &own)]);
    project.module = "a";
    assert_eq!(project.server(), "none");
    fs_err::write(project.top.path().join("compose.yaml"), DB).unwrap();
    assert_eq!(project.server(), "17 postgres@postgres");
    project.module = "db";
    assert_eq!(project.server(), "15 postgres@postgres");
}

#[test]
fn init_scripts_keep_the_containers_superuser_and_may_create_the_database() {
    let compose = service("volumes: ['./init:/docker-entrypoint-initdb.d']");
    let target = Target { database: Some("shop".into()), username: Some("owner".into()), ..Target::default() };
    let server = |files: &[(&str, &str)]| Project { target: target.clone(), ..Project::with(files) }.server();
    assert_eq!(server(&[("compose.yaml", &compose)]), "17 owner@shop");
    assert_eq!(server(&[("compose.yaml", &compose), ("init/a.sql", "")]), "17 postgres@shop init login:owner");
    let creating = [("compose.yaml", &*compose), ("init/a.sql", "CREATE DATABASE shop OWNER owner;")];
    assert_eq!(server(&creating), "17 postgres@shop init first:postgres login:owner");
}

#[test]
fn testcontainers_is_read_in_each_form_that_tests_write() {
    let cases = [
        (
            r#"static PostgreSQLContainer<?> db = new PostgreSQLContainer<>("postgres:16").withDatabaseName(NAME).withReuse(true);
            static final String NAME = "shop"; Object other = new KafkaContainer().withEnv("TZ", "Asia/Tokyo");"#,
            "16 test@shop",
        ),
        (
            r#"class Own extends PostgreSQLContainer<Own> { Own() { super(Images.POSTGRES); withUsername("own"); } }"#,
            "15 own@test",
        ),
        (
            r#"val db = PostgreSQLContainer<Nothing>(DockerImageName.parse("postgres").withTag("14")).apply {
                withInitScript("db/first.sql")
                withCommand("postgres", "-c", "a.b=1") }"#,
            "14 test@test a.b=1 src/test/resources/db/first.sql",
        ),
        (
            r#"var db = new PostgreSQLContainer("postgres:16"); db.withEnv("TZ", "Asia/Tokyo");
            db.withCopyFileToContainer(MountableFile.forClasspathResource("db/first.sql"), "/docker-entrypoint-initdb.d/");"#,
            "16 test@test timezone=Asia/Tokyo src/test/resources/db/first.sql",
        ),
        (
            r#"String url = "jdbc:tc:postgresql:13.2:///shop?TC_INITSCRIPT=db/first.sql";"#,
            "13 test@shop src/test/resources/db/first.sql",
        ),
        (r#"String url = "jdbc:tc:postgis:15-3.4://localhost:5432/shop";"#, "15 test@shop postgis created:postgis"),
        (
            r#"new PostgreSQLContainer<>("postgres:16").withUrlParam("currentSchema", "a");"#,
            "16 test@test (a call of withUrlParam)",
        ),
        ("new PostgreSQLContainer<>(image());", "18 test@test (the image image())"),
        (
            r#"// new PostgreSQLContainer<>("postgres:16")
            void use(PostgreSQLContainer<?> given) { }"#,
            "none",
        ),
    ];
    for (code, expected) in cases {
        let files = [
            (TEST_CLASS, code),
            ("src/test/java/Images.java", r#"static final String POSTGRES = "postgres:" + "15";"#),
            ("src/test/resources/db/first.sql", ""),
        ];
        assert_eq!(Project { scope: Scope::Test, ..Project::with(&files) }.server(), expected, "{code}");
    }
}

#[test]
fn the_tests_container_gives_its_names_only_in_their_scope() {
    let code = r#"new PostgreSQLContainer<>("postgres:16");"#;
    let target = Target { database: Some("shop".into()), ..Target::default() };
    let mut project = Project { target, ..Project::with(&[(TEST_CLASS, code)]) };
    assert_eq!(project.server(), "16 test@shop");
    fs_err::write(project.top.path().join("compose.yaml"), DB).unwrap();
    assert_eq!(project.server(), "17 postgres@shop");
    project.scope = Scope::Test;
    assert_eq!(project.server(), "16 test@test");
    fs_err::write(project.top.path().join(TEST_CLASS), format!("{code}{}", code.replace("16", "15"))).unwrap();
    assert!(matches!(project.choose(), Err(Error::Ambiguous { .. })));
    project.given.from = Some(format!("{TEST_CLASS}:2"));
    assert_eq!(project.server(), "15 test@test");
}
