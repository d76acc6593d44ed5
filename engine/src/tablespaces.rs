//! Refusing a tablespace outside the cluster, which no state can hold and a copy would share with its original.

use std::path::Path;

use statefs::Scan;

use crate::error::{Error, Result};

pub(crate) fn refuse_tablespaces(scan: &Scan) -> Result<()> {
    let outside = scan.links().find(|(link, _)| link.starts_with("pg_tblspc"));
    outside.map_or(Ok(()), |(_, target)| Err(Error::OutsideTablespace(target.into())))
}

/// The same for a cluster's folder that has not been scanned.
pub(crate) fn refuse_tablespaces_in(data: &Path) -> Result<()> {
    let mut entries = fs_err::read_dir(data.join("pg_tblspc")).into_iter().flatten().flatten();
    let outside = entries.find_map(|entry| fs_err::read_link(entry.path()).ok());
    outside.map_or(Ok(()), |target| Err(Error::OutsideTablespace(target)))
}
