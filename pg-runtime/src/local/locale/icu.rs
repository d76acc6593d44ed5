//! ICU in the place of a C library that does not sort as glibc does: that of macOS, or musl.

use host::{Host, System};

use super::name::LocaleName;
use crate::{Error, Programs, Result, quote_identifier, quote_literal};

/// The first version in which a database can sort by ICU.
pub const OLDEST_WITH_ICU: u32 = 15;

/// Whether ICU has to stand in for a locale on this system.
pub fn is_approximated(locale: &str, system: System) -> bool {
    system != System::Linux && LocaleName::parse(locale).is_some()
}

pub(crate) struct IcuOrder {
    name: LocaleName,
    system: System,
}

impl IcuOrder {
    pub(super) fn new(name: LocaleName, system: System, programs: &Programs, host: &Host) -> Result<Self> {
        if programs.major_version() < OLDEST_WITH_ICU || !programs.calls("ucol_open", host) {
            return Err(Error::NoTextOrder { name: name.to_string(), system, version: programs.version.clone() });
        }
        Ok(Self { name, system })
    }

    /// Like glibc, it looks at spaces and punctuation only after the letters.
    pub(super) fn tag(&self) -> String {
        format!("{}-u-ka-shifted", self.name.language.replace('_', "-"))
    }

    pub(crate) fn initdb_arguments(&self) -> [String; 3] {
        let locale = self.name.with_standard_utf8();
        [format!("--locale={locale}"), "--locale-provider=icu".into(), format!("--icu-locale={}", self.tag())]
    }

    pub(crate) fn warning(&self) -> String {
        format!(
            "{} cannot sort text as glibc's {} does, so ICU sorts it. Texts that differ only in punctuation, or that \
             have symbols such as $, may come in another order. server.image gives the exact one.",
            self.system, self.name
        )
    }

    /// SQL for the collations that glibc's locale would bring. Those that `initdb` has found sort otherwise.
    pub(crate) fn collations(&self) -> String {
        let tag = quote_literal(&self.tag());
        let replace = |name: &String| {
            let name = format!("pg_catalog.{}", quote_identifier(name));
            format!("DROP COLLATION IF EXISTS {name}; CREATE COLLATION {name} (provider = icu, locale = {tag});")
        };
        let short = format!("{}{}", self.name.language, self.name.modifier);
        [short, self.name.to_string(), self.name.with_standard_utf8()].iter().map(replace).collect()
    }
}

#[cfg(test)]
mod tests {

    use host::Environment;

    use super::*;
    use crate::local::TextOrder;
    use crate::{Cluster, PostgresChoice, ServerKind, ServerOptions, startup};

    #[test]
    fn without_glibc_icu_gives_the_order_or_the_server_is_refused() {
        let tools = std::env::current_exe().unwrap().ancestors().nth(3).unwrap().join("tmp/tools");
        let host = Host::new(Environment::of_process().unwrap(), tools);
        let programs = PostgresChoice::Version("15".into()).find(&host).unwrap();
        let locale = "en_US.UTF-8";
        let order = |programs| IcuOrder::new(LocaleName::parse(locale).unwrap(), System::LinuxMusl, programs, &host);
        let too_old = Programs { version: "14.9".into(), ..programs.clone() };
        assert!(matches!(order(&too_old), Err(Error::NoTextOrder { .. })));

        // musl takes any name for a locale and sorts by code point, as a link to C.utf8 makes glibc do.
        let names = tempfile::Builder::new().permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755)).tempdir();
        let names = names.unwrap();
        fs_err::os::unix::fs::symlink("/usr/lib/locale/C.utf8", names.path().join("en_US.utf8")).unwrap();
        let order = TextOrder::Icu(order(&programs).unwrap());
        let mut host = host.clone();
        host.environment.variables.insert("LOCPATH".into(), names.path().into());
        let folder = tempfile::tempdir().unwrap();
        let [database, username, encoding, locale] = ["shop", "me", "UTF8", locale].map(String::from);
        let cluster = Cluster { database, username, encoding, locale, ..Cluster::default() };
        startup::local::create_cluster(&programs, folder.path(), &cluster, &order, &host).unwrap();

        let options = ServerOptions::new(ServerKind::Build, "shop", "me");
        let server = startup::local::start(&programs, folder.path(), &options, &host).unwrap();
        let client = server.connection.connect_with_defaults().unwrap();
        for collation in ["default", "en_US", "en_US.utf8"] {
            let words = "unnest(ARRAY['c', 'B', 'a c', 'ab', 'a']) word";
            let query = format!("SELECT string_agg(word, ',' ORDER BY word COLLATE \"{collation}\") FROM {words}");
            assert_eq!(client.query(&query).unwrap(), [[Some("a,ab,a c,B,c".to_owned())]]);
        }
        server.shut_down().unwrap();
    }
}
