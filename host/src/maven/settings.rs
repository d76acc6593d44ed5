//! The repositories that Maven would ask for a jar, each with its mirror and its credentials, and Maven's proxies.

use std::path::{Path, PathBuf};

use reqwest::Url;
use roxmltree::Document;

use super::options::Options;
use super::password;
use super::profiles::{self, NamedRepository};
use super::xml::Element;
use crate::{Environment, Error};

#[derive(Debug)]
pub(crate) struct Maven {
    pub(crate) local_repository: Option<PathBuf>,
    /// In the order in which they are asked.
    pub(crate) repositories: Vec<Repository>,
    proxies: Vec<Proxy>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Repository {
    pub(crate) url: String,
    pub(crate) login: Option<Login>,
    pub(crate) headers: Vec<(String, String)>,
    /// Why it is not asked. Maven's own settings block every repository on another machine that has no TLS.
    pub(crate) blocked_by: Option<String>,
}

/// The password is decrypted only when it is needed, since the settings may hold others that cannot be.
#[derive(Clone, Debug)]
pub(crate) struct Login {
    pub(crate) username: String,
    password: String,
    /// Such as `the server nexus`.
    owner: String,
    security_file: PathBuf,
}

#[derive(Debug)]
pub(crate) struct Proxy {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) login: Option<Login>,
    exempt: String,
}

impl Maven {
    /// Reads the user's settings and the installation's. The user's go first.
    pub(crate) fn load(environment: &Environment) -> Result<Self, Error> {
        let options = Options::of(environment)?;
        let own = options.settings.clone().or_else(|| Some(own_folder(&options)?.join("settings.xml")));
        let global = options.global_settings.clone().or_else(|| {
            let named = environment.path("MAVEN_HOME").or_else(|| environment.path("M2_HOME"));
            let home = named.or_else(|| Some(environment.programs("mvn").first()?.ancestors().nth(2)?.into()))?;
            Some(home.join("conf/settings.xml"))
        });
        let mut texts = Vec::new();
        for file in own.into_iter().chain(global) {
            texts.extend(crate::Charset::Xml.read(&file)?.map(|text| (text, file)));
        }
        let documents = texts.iter().map(|(text, file)| {
            Document::parse(text.trim_start())
                .map_err(|error| Error::Settings { file: file.clone(), reason: error.to_string() })
        });
        let documents = documents.collect::<Result<Vec<_>, _>>()?;
        let files: Vec<_> = documents.iter().map(|document| Element::root(document, &options)).collect();
        Ok(Self::of(&files, &options, &environment.folder))
    }

    pub(crate) fn proxy_for(&self, host: &str) -> Option<&Proxy> {
        let matches = |pattern: &str| match pattern.trim().split_once('*') {
            Some((start, end)) => host.starts_with(start) && host.ends_with(end.trim_start_matches('*')),
            None => host.eq_ignore_ascii_case(pattern.trim()),
        };
        self.proxies.iter().find(|proxy| !proxy.exempt.split(['|', ',']).any(matches))
    }

    fn of(files: &[Element<'_>], options: &Options, folder: &Path) -> Self {
        let all = |list: &'static str| files.iter().flat_map(move |file| file.list(list));
        let own = own_folder(options);
        let security_file = options.properties.get("settings.security").map(|file| folder.join(file));
        let security_file = security_file.unwrap_or(own.clone().unwrap_or_default().join("settings-security.xml"));

        let mut repositories: Vec<Repository> = Vec::new();
        for named in profiles::repositories(files, options) {
            let mirror = all("mirrors").find(|mirror| mirror.value("mirrorOf").as_ref() == Some(&named.id));
            let mirror = mirror.or_else(|| all("mirrors").find(|mirror| covers(*mirror, &named)));
            let id = mirror.map_or(Some(named.id), |mirror| mirror.value("id"));
            let server = all("servers").find(|server| server.value("id") == id);
            let is_blocked = mirror.is_some_and(|mirror| mirror.is("blocked", "true"));
            let url = mirror.filter(|_| !is_blocked).and_then(|mirror| mirror.value("url")).unwrap_or(named.url);
            let url = url.trim_end_matches('/');
            if repositories.iter().all(|earlier| earlier.url != url) {
                repositories.push(Repository {
                    url: url.into(),
                    login: server.and_then(|server| Login::of(server, &security_file)),
                    headers: server.map(headers).unwrap_or_default(),
                    blocked_by: is_blocked.then(|| id.unwrap_or_default()),
                });
            }
        }
        let proxies = all("proxies").filter(|proxy| !proxy.is("active", "false")).filter_map(|proxy| {
            Some(Proxy {
                host: proxy.value("host")?,
                port: proxy.value("port").and_then(|port| port.parse().ok()).unwrap_or(8080),
                login: Login::of(proxy, &security_file),
                exempt: proxy.value("nonProxyHosts").unwrap_or_default(),
            })
        });
        let local = options.properties.get("maven.repo.local").cloned();
        let local = local.or_else(|| files.iter().find_map(|file| file.value("localRepository")));
        let local_repository = local.map(|path| folder.join(path)).or(own.map(|own| own.join("repository")));
        Self { local_repository, repositories, proxies: proxies.collect() }
    }
}

impl Login {
    pub(crate) fn password(&self) -> Result<String, Error> {
        password::decrypt(&self.password, &self.security_file)
            .map_err(|reason| Error::Password { owner: self.owner.clone(), reason: reason.to_string() })
    }

    fn of(element: Element<'_>, security_file: &Path) -> Option<Self> {
        Some(Self {
            username: element.value("username")?,
            password: element.value("password").unwrap_or_default(),
            owner: format!("the {} {:?}", element.name(), element.value("id").unwrap_or_else(|| "default".into())),
            security_file: security_file.into(),
        })
    }
}

fn own_folder(options: &Options) -> Option<PathBuf> {
    options.properties.get("user.home").map(|home| Path::new(home).join(".m2"))
}

/// The second list is the form that only Maven's older transport reads.
fn headers(server: Element<'_>) -> Vec<(String, String)> {
    let lists = ["configuration/httpHeaders", "configuration/httpConfiguration/all/headers"];
    let headers = lists.into_iter().flat_map(|list| server.list(list));
    headers.filter_map(|header| header.value("name").zip(header.value("value"))).collect()
}

fn covers(mirror: Element<'_>, repository: &NamedRepository) -> bool {
    let url = Url::parse(&repository.url).ok();
    let is_external =
        url.as_ref().and_then(Url::host_str).is_some_and(|host| !["localhost", "127.0.0.1"].contains(&host));
    let matches = |pattern: &str| match pattern {
        "*" => true,
        "external:*" => is_external,
        "external:http:*" => is_external && repository.url.starts_with("http:"),
        id => id == repository.id,
    };
    let patterns = mirror.value("mirrorOf").unwrap_or_default();
    let patterns = || patterns.split(',').map(str::trim);
    patterns().any(matches) && !patterns().any(|pattern| pattern.strip_prefix('!') == Some(&repository.id))
}

#[cfg(test)]
mod tests;
