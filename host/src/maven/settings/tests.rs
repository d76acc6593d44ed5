use super::*;

const CENTRAL: &str = "https://repo.maven.apache.org/maven2";

fn load_with(files: &[(&str, &str)], variables: &[(&str, &str)]) -> Maven {
    let home = tempfile::tempdir().unwrap();
    fs_err::create_dir_all(home.path().join("project/module")).unwrap();
    for (name, text) in files {
        fs_err::create_dir_all(home.path().join(name).parent().unwrap()).unwrap();
        fs_err::write(home.path().join(name), text).unwrap();
    }
    let variables = variables.iter().map(|(name, value)| (name.into(), value.into()));
    let variables = variables.chain([("HOME".into(), home.path().into())]).collect();
    Maven::load(&Environment { folder: home.path().join("project/module"), variables }).unwrap()
}

fn load(xml: &str, variables: &[(&str, &str)]) -> Maven {
    load_with(&[(".m2/settings.xml", xml)], variables)
}

fn urls(maven: &Maven) -> Vec<&str> {
    maven.repositories.iter().map(|repository| repository.url.as_str()).collect()
}

fn profile(id: &str, activation: &str, repository: &str) -> String {
    format!(
        "<profile><id>{id}</id><activation>{activation}</activation>
           <repositories><repository><id>{repository}</id><url>https://{id}.test</url></repository></repositories>
         </profile>"
    )
}

#[test]
fn the_mirror_of_central_is_chosen_with_its_login_and_headers() {
    let maven = load(
        "<settings xmlns='http://maven.apache.org/SETTINGS/1.0.0'>
           <localRepository>${user.home}/m</localRepository>
           <mirrors>
             <mirror><id>a</id><mirrorOf>*,!central</mirrorOf><url>https://a.test</url></mirror>
             <mirror><id>b</id><mirrorOf>external:http:*</mirrorOf><url>http://b.test/</url></mirror>
             <mirror><id>c</id><mirrorOf>other, external:*</mirrorOf><url><!-- new -->https://c.test/m/</url></mirror>
           </mirrors>
           <servers><server>
             <id>c</id><username>u</username><password>${env.TOKEN}${x}</password>
             <configuration><httpHeaders>
               <property><name>Job-Token</name><value>${env.TOKEN}</value></property>
             </httpHeaders></configuration>
           </server></servers>
         </settings>",
        &[("TOKEN", "s3")],
    );
    assert_eq!(urls(&maven), ["https://c.test/m"]);
    let Repository { login, headers, .. } = &maven.repositories[0];
    assert_eq!(login.as_ref().unwrap().password().unwrap(), "s3${x}");
    assert_eq!(headers, &[("Job-Token".into(), "s3".into())]);
    assert!(maven.local_repository.is_some_and(|path| path.is_absolute() && path.ends_with("m")));
}

#[test]
fn active_profiles_add_repositories_and_replace_central() {
    let profiles = [
        profile("default", "<activeByDefault>true</activeByDefault>", "central"),
        profile("listed", "", "releases"),
        profile("ci", "<property><name>env.CI</name></property><file><missing>/no/such</missing></file>", "central"),
        profile("idle", "<activeByDefault>false</activeByDefault>", "central"),
    ];
    let xml = format!(
        "<settings><profiles>{}</profiles><activeProfiles><activeProfile>listed</activeProfile></activeProfiles></settings>",
        profiles.concat()
    );
    assert_eq!(urls(&load(&xml, &[])), ["https://listed.test", "https://default.test"]);
    assert_eq!(urls(&load(&xml, &[("CI", "1")])), ["https://ci.test", "https://listed.test"]);
    assert_eq!(urls(&load(&xml, &[("MAVEN_ARGS", "-B -P !listed,!default")])), [CENTRAL]);
    assert_eq!(urls(&load(&xml, &[("MAVEN_ARGS", "-Pidle,-listed")])), ["https://idle.test"]);
}

#[test]
fn the_projects_own_options_name_the_settings_and_a_blocked_repository_says_so() {
    let xml = "<settings>
        <mirrors><mirror><id>no-http</id><mirrorOf>external:http:*</mirrorOf><blocked>true</blocked></mirror></mirrors>
        <profiles><profile><id>work</id><properties><base>http://work.test</base></properties>
          <repositories><repository><id>central</id><url>${base}/${group}</url></repository></repositories>
        </profile></profiles></settings>";
    for options in ["-s ci.xml -Pwork -Dgroup=all", "# -s old.xml\r\n--settings=ci.xml\r\n-P\r\nwork\r\n-Dgroup=all"] {
        let maven = load_with(&[("project/ci.xml", xml), ("project/.mvn/maven.config", options)], &[]);
        assert_eq!(urls(&maven), ["http://work.test/all"]);
        assert_eq!(maven.repositories[0].blocked_by.as_deref(), Some("no-http"));
    }
}

#[test]
fn a_proxy_is_passed_over_when_inactive_or_exempt() {
    let maven = load(
        "<settings><proxies>
           <proxy><active>false</active><host>off</host></proxy>
           <proxy><host>on</host><port>3128</port><nonProxyHosts>*.inside.test|localhost</nonProxyHosts></proxy>
         </proxies></settings>",
        &[],
    );
    assert_eq!(maven.proxy_for("repo.test").map(|proxy| (proxy.host.as_str(), proxy.port)), Some(("on", 3128)));
    assert!(maven.proxy_for("repo.inside.test").is_none());
    assert_eq!(urls(&maven), [CENTRAL]);
}
