//! A delta as a stream that another store can take in: a magic number, then for each change its length, its
//! header and its pages, and at last a length of zero. Nothing is compressed, and nothing in it is trusted.

use std::io::{self, Read, Seek, Write};

use serde::{Deserialize, Serialize};

use super::footer::invalid;
use super::node::{Node, RelativePath};
use super::page::{PAGE_BYTES, RUN_BYTES};
use super::{Delta, DeltaWriter};

/// The last byte is the format's version.
const MAGIC: [u8; 4] = *b"PSA1";
const MAX_CHANGE_HEADER_BYTES: u32 = 4 << 20;
const MAX_NAME_BYTES: usize = 1024;
/// What a change counts as besides its header and its pages, so that their number is bounded too.
const CHANGE_BYTES: u64 = 128;

#[derive(Serialize, Deserialize)]
struct ChangeHeader {
    name: RelativePath,
    node: Option<Node>,
    runs: Vec<RunHeader>,
}

#[derive(Serialize, Deserialize)]
struct RunHeader {
    first_page: u32,
    bytes: u32,
}

/// Returns the size to declare.
pub(crate) fn pack(
    file: &mut (impl Read + Seek),
    output: &mut impl Write,
    damaged: impl Fn(io::Error) -> crate::Error,
) -> crate::Result<u64> {
    let mut pages = Vec::new();
    let mut total = 0;
    output.write_all(&MAGIC)?;
    for change in Delta::read(file).map_err(&damaged)?.changes {
        let runs = change.runs.iter().map(|run| RunHeader { first_page: run.first_page, bytes: run.bytes }).collect();
        let header = ChangeHeader { name: change.name, node: change.node, runs };
        header.check()?;
        let bytes = postcard::to_stdvec(&header).map_err(io::Error::other)?;
        output.write_all(&u32::try_from(bytes.len()).map_err(io::Error::other)?.to_be_bytes())?;
        output.write_all(&bytes)?;
        total += header.cost() + bytes.len() as u64;
        for run in change.runs {
            run.read(file, &mut pages).map_err(&damaged)?;
            output.write_all(&pages)?;
        }
    }
    Ok(output.write_all(&[0; 4]).map(|()| total)?)
}

pub(crate) fn unpack(input: &mut impl Read, mut declared_bytes: u64, writer: &mut DeltaWriter) -> io::Result<()> {
    let mut word = [0; 4];
    let mut bytes = Vec::new();
    if input.read_exact(&mut word).map(|()| word)? != MAGIC {
        return Err(invalid("it is no archive that this pgstrata reads"));
    }
    loop {
        let length = input.read_exact(&mut word).map(|()| u32::from_be_bytes(word))?;
        if length == 0 {
            return Ok(());
        }
        bytes.resize(length.min(MAX_CHANGE_HEADER_BYTES) as usize, 0);
        input.read_exact(&mut bytes)?;
        let header: ChangeHeader = postcard::from_bytes(&bytes).map_err(|_| invalid("it is malformed"))?;
        header.check()?;
        let left = declared_bytes.checked_sub(header.cost() + u64::from(length));
        declared_bytes = left.ok_or_else(|| invalid("it is larger than it declares"))?;
        for run in header.runs {
            bytes.resize(run.bytes as usize, 0);
            input.read_exact(&mut bytes)?;
            writer.add_run(run.first_page as usize, &bytes)?;
        }
        writer.add_change(header.name, header.node);
    }
}

impl ChangeHeader {
    fn cost(&self) -> u64 {
        CHANGE_BYTES + self.runs.iter().map(|run| u64::from(run.bytes)).sum::<u64>()
    }

    /// A link could lead the server, or whoever prepares its files, out of the cluster.
    fn check(&self) -> io::Result<()> {
        let (mode, length) = match self.node {
            None => (0, 0),
            Some(Node::Folder { mode }) => (mode, 0),
            Some(Node::File { mode, length }) => (mode, length),
            Some(Node::Link { .. }) => return Err(invalid(format!("{} is a link", self.name.as_path().display()))),
        };
        let fits = |RunHeader { first_page, bytes }: &RunHeader| {
            (1..=RUN_BYTES).contains(&(*bytes as usize))
                && u64::from(*first_page) * PAGE_BYTES as u64 + u64::from(*bytes) <= length
        };
        let is_possible = self.name.stays_inside_root() && self.name.0.len() <= MAX_NAME_BYTES && mode <= 0o777;
        (is_possible && self.runs.iter().all(fits)).then_some(()).ok_or_else(|| invalid("it describes the impossible"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(name: &str, node: Node, runs: &[(u32, u32)], declared_bytes: u64) -> Result<(), String> {
        let runs = runs.iter().map(|&(first_page, bytes)| RunHeader { first_page, bytes }).collect();
        let bytes =
            postcard::to_stdvec(&ChangeHeader { name: RelativePath(name.into()), node: Some(node), runs }).unwrap();
        let archive = [&MAGIC[..], &u32::try_from(bytes.len()).unwrap().to_be_bytes(), &bytes].concat();
        let mut writer = DeltaWriter::new(&journal::Disk::default(), "/nowhere/delta".into());
        unpack(&mut archive.chain(io::repeat(0)), declared_bytes, &mut writer).map_err(|error| error.to_string())
    }

    #[test]
    fn an_archive_stays_inside_its_folder_and_its_declared_size() {
        let file = |mode| Node::File { mode, length: 9000 };
        assert_eq!(verdict("a/b", file(0o600), &[(0, 9000)], 10_000), Ok(()));
        assert_eq!(verdict("a/b", file(0o600), &[(0, 9000)], 9000).unwrap_err(), "it is larger than it declares");
        assert_eq!(verdict("pg_wal", Node::Link { target: "/".into() }, &[], 10_000).unwrap_err(), "pg_wal is a link");
        for (name, mode, run) in
            [("../a", 0o600, (0, 1)), ("/a", 0o600, (0, 1)), ("a", 0o4700, (0, 1)), ("a", 0o600, (2, 1))]
        {
            assert_eq!(verdict(name, file(mode), &[run], u64::MAX).unwrap_err(), "it describes the impossible");
        }
    }
}
