//! The properties of a PostgreSQL JDBC connection, from a URL's parameters or from a pool, and what pgstrata does with each.

use std::collections::{BTreeMap, BTreeSet};

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// They shape the session or what the driver sends, so Liquibase's connection gets them too.
const REPRODUCED: &str = "ApplicationName allowEncodingChanges autosave binaryTransfer binaryTransferDisable \
    binaryTransferEnable cleanupSavepoints currentSchema disableColumnSanitiser escapeSyntaxCallMode \
    hideUnprivilegedObjects options preferQueryMode prepareThreshold quoteReturningIdentifiers reWriteBatchedInserts \
    stringtype unknownLength";
/// They say how to reach a server, how long to wait, what to cache or what to log. A `*` stands for any ending.
const HARMLESS: &str = "PG* adaptiveFetch* assumeMinServerVersion authenticationPluginClassName cancelSignalTimeout \
    channelBinding cloudSql* connectTimeout databaseMetadataCache* databaseName dbname defaultRowFetchSize \
    enableIamAuth groupStartupParameters gss* host hostRecheckSeconds ipTypes jaas* kerberosServerName \
    loadBalanceHosts localSocketAddress log* maxResultBuffer maxSendBufferSize password pemKeyAlgorithm port \
    portNumber preparedStatementCache* protocolVersion receiveBufferSize requireAuth sendBufferSize serverName \
    socketFactory* socketTimeout ssl* sspiServiceClass targetServerType tcp* url useSpnego user";
/// They are for Testcontainers or another database's driver, or from early versions of this one, which ignores them.
const FOREIGN: &str = "TC_* allowMultiQueries allowPublicKeyRetrieval autoReconnect cache* charSet character* \
    createDatabaseIfNotExist elideSetAutoCommits maintainTimeStats prepStmtCache* rewriteBatchedStatements \
    serverTimezone use* verifyServerCertificate zeroDateTimeBehavior";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DriverProperties {
    reproduced: BTreeMap<String, String>,
    /// The names of those that may matter and cannot be reproduced.
    pub unknown: BTreeSet<String>,
}

impl DriverProperties {
    pub fn of_url(url: &str) -> Self {
        let mut properties = Self::default();
        properties.add_url(url);
        properties
    }

    /// A URL's parameters override what was added before, as they do in the driver.
    pub fn add_url(&mut self, url: &str) {
        for (name, value) in parameters(url).filter(|_| url.contains("postgresql:")) {
            self.add(name, &value);
        }
    }

    pub fn add(&mut self, name: &str, value: &str) {
        // A name in the wrong case is ignored by the driver, or passed on to be ignored.
        let is_among = |list: &str| host::is_listed(name, list);
        // The driver knows neither a placeholder that nothing has filled in, nor a dotted name such as Hibernate's.
        if is_among(HARMLESS)
            || is_among(FOREIGN)
            || name.contains(['$', '.'])
            || (name, value) == ("readOnly", "false")
        {
            return;
        }
        if is_among(REPRODUCED) && !value.contains("${") {
            self.reproduced.insert(name.into(), value.into());
        } else {
            self.unknown.insert(name.into());
        }
    }

    /// Those that are reproduced, as what follows the database's name in a URL.
    pub fn as_query(&self) -> String {
        self.as_parameters().replacen('&', "?", 1)
    }

    /// Those that are reproduced, as a URL's parameters with `&` before each.
    pub fn as_parameters(&self) -> String {
        let encoded = |value| utf8_percent_encode(value, NON_ALPHANUMERIC);
        self.reproduced
            .iter()
            .flat_map(|(name, value)| ["&", name, "=", &encoded(value).to_string()].map(String::from))
            .collect()
    }
}

/// Decoded as the driver does it.
pub(crate) fn parameters(url: &str) -> impl Iterator<Item = (&str, String)> {
    let query = url.trim().split_once('?').map_or("", |(_, query)| query);
    let pairs = query.split('&').filter(|pair| !pair.is_empty());
    pairs.map(|pair| pair.split_once('=').unwrap_or((pair, ""))).map(|(name, value)| (name, decode(value)))
}

pub(crate) fn decode(text: &str) -> String {
    percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameter_is_reproduced_or_harmless_or_unknown() {
        let url = "jdbc:postgresql://db/shop?ssl&PGHOST=other&socketFactory=a.B&password=x&useUnicode=true&${TLS}\
                   &options=-c+a%3Db&currentSchema=sales&readOnly=true&madeUp=1&stringtype=${KIND}";
        let properties = DriverProperties::of_url(url);
        assert_eq!(properties.as_parameters(), "&currentSchema=sales&options=%2Dc%20a%3Db");
        assert_eq!(Vec::from_iter(properties.unknown), ["madeUp", "readOnly", "stringtype"]);
        assert_eq!(DriverProperties::of_url("jdbc:mysql://db/shop?madeUp=1"), DriverProperties::default());
    }
}
