//! What Maven's `settings.xml` says about reaching Maven Central.

use std::path::PathBuf;

use roxmltree::{Document, Node};

use crate::{Environment, Error};

const CENTRAL: &str = "https://repo.maven.apache.org/maven2";

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Maven {
    pub(crate) local_repository: Option<PathBuf>,
    /// Central, or the mirror that stands for it.
    pub(crate) repository: String,
    pub(crate) login: Option<Login>,
    proxies: Vec<Proxy>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Login {
    pub(crate) username: String,
    pub(crate) password: String,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Proxy {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) login: Option<Login>,
    exempt: String,
}

impl Maven {
    /// Reads the user's settings and the installation's. The user's go first.
    pub(crate) fn load(environment: &Environment) -> Result<Self, Error> {
        let own = environment.path("HOME").map(|home| home.join(".m2"));
        let installation = environment.path("MAVEN_HOME").or_else(|| environment.path("M2_HOME"));
        let installation =
            installation.or_else(|| Some(environment.programs("mvn").first()?.ancestors().nth(2)?.into()));
        let files =
            own.iter().cloned().chain(installation.map(|home| home.join("conf"))).map(|f| f.join("settings.xml"));
        let texts: Vec<(PathBuf, String)> =
            files.filter_map(|file| Some((file.clone(), crate::lenient_text(&fs_err::read(file).ok()?)))).collect();
        let documents = texts.iter().map(|(file, text)| {
            Document::parse(text).map_err(|error| Error::Settings { file: file.clone(), reason: error.to_string() })
        });
        let mut maven = Self::of(&documents.collect::<Result<Vec<_>, _>>()?, environment);
        let options = environment.text("MAVEN_OPTS").unwrap_or_default().split_whitespace();
        let chosen = options.filter_map(|option| option.strip_prefix("-Dmaven.repo.local=")).next_back();
        maven.local_repository = chosen.map(|path| environment.folder.join(path)).or(maven.local_repository);
        maven.local_repository = maven.local_repository.or(own.map(|own| own.join("repository")));
        Ok(maven)
    }

    pub(crate) fn proxy_for(&self, host: &str) -> Option<&Proxy> {
        let matches = |pattern: &str| match pattern.trim().split_once('*') {
            Some((start, end)) => host.starts_with(start) && host.ends_with(end.trim_start_matches('*')),
            None => host.eq_ignore_ascii_case(pattern.trim()),
        };
        self.proxies.iter().find(|proxy| !proxy.exempt.split(['|', ',']).any(matches))
    }

    fn of(documents: &[Document<'_>], environment: &Environment) -> Self {
        let value = |node: Node<'_, '_>, name: &str| {
            let text = node.children().find(|child| child.has_tag_name(name))?.text()?;
            Some(interpolate(text.trim(), environment))
        };
        let all =
            |name: &'static str| documents.iter().flat_map(Document::descendants).filter(move |n| n.has_tag_name(name));
        let login = |node| Some(Login { username: value(node, "username")?, password: value(node, "password")? });
        let targets = |mirror| value(mirror, "mirrorOf").unwrap_or_default();
        let mirror = all("mirror").find(|mirror| targets(*mirror) == "central");
        let mirror = mirror.or_else(|| all("mirror").find(|mirror| covers_central(&targets(*mirror))));
        let server = mirror.and_then(|mirror| all("server").find(|server| value(*server, "id") == value(mirror, "id")));
        let proxy = |node| {
            let host = value(node, "host")?;
            let exempt = value(node, "nonProxyHosts").unwrap_or_default();
            let port = value(node, "port").and_then(|port| port.parse().ok()).unwrap_or(8080);
            (value(node, "active").as_deref() != Some("false")).then(|| Proxy {
                host,
                port,
                login: login(node),
                exempt,
            })
        };
        let url = mirror.and_then(|mirror| value(mirror, "url"));
        Self {
            local_repository: all("settings").find_map(|root| value(root, "localRepository")).map(PathBuf::from),
            repository: url.as_deref().unwrap_or(CENTRAL).trim_end_matches('/').to_owned(),
            login: server.and_then(login),
            proxies: all("proxy").filter_map(proxy).collect(),
        }
    }
}

fn covers_central(targets: &str) -> bool {
    let named = |wanted: &[&str]| targets.split(',').any(|target| wanted.contains(&target.trim()));
    named(&["central", "*", "external:*"]) && !named(&["!central"])
}

fn interpolate(text: &str, environment: &Environment) -> String {
    let mut parts = text.split("${");
    let mut result = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let filled = part.split_once('}').and_then(|(name, rest)| {
            let variable = if name == "user.home" { "HOME" } else { name.strip_prefix("env.")? };
            Some(format!("{}{rest}", environment.text(variable)?))
        });
        result += &filled.unwrap_or_else(|| format!("${{{part}"));
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(xml: &str) -> Maven {
        let variables = [("HOME", "/home/a"), ("TOKEN", "s3")].map(|(name, value)| (name.into(), value.into())).into();
        Maven::of(&[Document::parse(xml).unwrap()], &Environment { folder: "/".into(), variables })
    }

    #[test]
    fn the_mirror_of_central_is_chosen_with_its_login() {
        let maven = parse(
            "<settings xmlns='http://maven.apache.org/SETTINGS/1.0.0'>
               <localRepository>${user.home}/m</localRepository>
               <mirrors>
                 <mirror><id>a</id><mirrorOf>*,!central</mirrorOf><url>https://a.test</url></mirror>
                 <mirror><id>b</id><mirrorOf>external:http:*</mirrorOf><url>http://0.0.0.0/</url></mirror>
                 <mirror><id>c</id><mirrorOf>other, external:*</mirrorOf><url>https://c.test/m/</url></mirror>
               </mirrors>
               <servers><server><id>c</id><username>u</username><password>${env.TOKEN}${x}</password></server></servers>
             </settings>",
        );
        assert_eq!(maven.repository, "https://c.test/m");
        assert_eq!(maven.login, Some(Login { username: "u".into(), password: "s3${x}".into() }));
        assert_eq!(maven.local_repository, Some("/home/a/m".into()));
    }

    #[test]
    fn a_proxy_is_passed_over_when_inactive_or_exempt() {
        let maven = parse(
            "<settings><proxies>
               <proxy><active>false</active><host>off</host></proxy>
               <proxy><host>on</host><port>3128</port><nonProxyHosts>*.inside.test|localhost</nonProxyHosts></proxy>
             </proxies></settings>",
        );
        assert_eq!(maven.proxy_for("repo.test").map(|proxy| (proxy.host.as_str(), proxy.port)), Some(("on", 3128)));
        assert_eq!(maven.proxy_for("repo.inside.test"), None);
        assert_eq!(maven.repository, CENTRAL);
    }
}
