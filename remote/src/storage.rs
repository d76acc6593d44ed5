//! Object storage as blocking calls, none of which waits without end.

use std::io::{self, Read};
use std::pin::pin;
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes};
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use host::{Cancel, Digest, Host};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use tokio::runtime::Runtime;

use crate::{Error, Location, Result};

/// The layout's version. A later one gets a prefix of its own.
const ROOT: &str = "v1";
const PART_BYTES: u64 = 8 << 20;
/// S3 takes no more parts.
const MAX_PARTS: u64 = 10_000;
const MAX_IN_MEMORY_BYTES: u64 = 64 << 20;
const MAX_LISTED: usize = 1_000_000;
/// A transfer is given the time that it would take at this rate, on top of the timeout.
const SLOWEST_BYTES_PER_MS: u64 = 128;
const LISTED_PER_PAGE: u32 = 1000;
const CANCEL_POLL: Duration = Duration::from_millis(50);

pub(crate) struct Storage {
    pub(crate) location: Location,
    pub(crate) timeout: Duration,
    store: Box<dyn ObjectStore>,
    root: Path,
    cancel: Cancel,
    /// Taken only on drop.
    runtime: Option<Runtime>,
}

#[derive(Clone, Debug)]
pub(crate) struct ObjectInfo {
    pub(crate) name: String,
    pub(crate) bytes: u64,
    /// In milliseconds since 1970.
    pub(crate) written_at: u64,
}

pub(crate) struct Download<'a> {
    storage: &'a Storage,
    chunks: BoxStream<'static, object_store::Result<Bytes>>,
    chunk: Bytes,
    pub(crate) bytes: u64,
    pub(crate) deadline: Instant,
}

impl Storage {
    pub(crate) fn open(location: &Location, timeout: Duration, host: &Host) -> Result<Self> {
        let runtime = Some(tokio::runtime::Builder::new_current_thread().enable_all().build()?);
        let (store, prefix) = location.connect(timeout, host)?;
        Ok(Self {
            location: location.clone(),
            timeout,
            store,
            root: prefix.join(ROOT),
            cancel: host.cancel.clone(),
            runtime,
        })
    }

    /// Newest first.
    pub(crate) fn list(&self, folder: &str) -> Result<Vec<ObjectInfo>> {
        let mut found = Vec::new();
        let mut listing = self.store.list(Some(&self.path(folder)));
        let start = Instant::now();
        let deadline = |count: usize| start + self.timeout * (1 + u32::try_from(count).unwrap_or(0) / LISTED_PER_PAGE);
        while let Some(object) = self.wait(deadline(found.len()), listing.try_next())?? {
            let parts = object.location.prefix_match(&self.root).into_iter().flatten();
            let name = parts.map(|part| part.as_ref().to_owned()).collect::<Vec<_>>().join("/");
            found.push(ObjectInfo {
                name,
                bytes: object.size,
                written_at: object.last_modified.timestamp_millis().unsigned_abs(),
            });
            if found.len() > MAX_LISTED {
                return Err(Error::Unavailable(format!("it has more than {MAX_LISTED} objects under {folder}")));
            }
        }
        found.sort_by_key(|listed| std::cmp::Reverse(listed.written_at));
        Ok(found)
    }

    pub(crate) fn size(&self, name: &str) -> Result<Option<u64>> {
        Ok(if_present(self.wait(self.deadline(0), self.store.head(&self.path(name)))?)?.map(|object| object.size))
    }

    pub(crate) fn download(&self, name: &str) -> Result<Option<Download<'_>>> {
        let response = if_present(self.wait(self.deadline(0), self.store.get(&self.path(name)))?)?;
        Ok(response.map(|response| {
            let bytes = response.meta.size;
            Download {
                storage: self,
                chunks: response.into_stream(),
                chunk: Bytes::new(),
                bytes,
                deadline: self.deadline(bytes),
            }
        }))
    }

    pub(crate) fn get(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let Some(download) = self.download(name)? else { return Ok(None) };
        let mut bytes = Vec::new();
        download.take(MAX_IN_MEMORY_BYTES).read_to_end(&mut bytes)?;
        Ok(Some(bytes))
    }

    /// Gets an object whose name ends in its hash.
    pub(crate) fn get_checked(&self, name: &str) -> Result<Option<Vec<u8>>> {
        match self.get(name)? {
            Some(bytes) if !name.ends_with(&Digest::of(&bytes).to_string()) => {
                Err(Error::damaged(name, "its SHA-256 is wrong"))
            }
            found => Ok(found),
        }
    }

    pub(crate) fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.wait(self.deadline(bytes.len() as u64), self.store.put(&self.path(name), bytes.into()))??;
        Ok(())
    }

    /// No one sees the object until its last part is there.
    pub(crate) fn upload(&self, name: &str, input: &mut impl Read, bytes: u64) -> Result<()> {
        let part_bytes = PART_BYTES.max(bytes.div_ceil(MAX_PARTS));
        let mut next = || {
            let mut part = Vec::new();
            input.take(part_bytes).read_to_end(&mut part).map(|_| part)
        };
        if bytes <= part_bytes {
            return self.put(name, next()?);
        }
        let mut upload = self.wait(self.deadline(0), self.store.put_multipart(&self.path(name)))??;
        let sent = (0..bytes.div_ceil(part_bytes))
            .try_for_each(|_| Ok(self.wait(self.deadline(part_bytes), upload.put_part(next()?.into()))??))
            .and_then(|()| Ok(self.wait(self.deadline(part_bytes), upload.complete())?.map(drop)?));
        if sent.is_err() {
            self.wait(self.deadline(0), upload.abort()).ok();
        }
        sent
    }

    pub(crate) fn delete(&self, name: &str) -> Result<()> {
        if_present(self.wait(self.deadline(0), self.store.delete(&self.path(name)))?).map(drop)
    }

    /// Its own folder, if it is one.
    pub(crate) fn folder(&self) -> Option<std::path::PathBuf> {
        self.location.folder().map(|folder| folder.join(ROOT))
    }

    fn path(&self, name: &str) -> Path {
        name.split('/').fold(self.root.clone(), Path::join)
    }

    fn deadline(&self, bytes: u64) -> Instant {
        Instant::now() + self.timeout + Duration::from_millis(bytes.min(1 << 40) / SLOWEST_BYTES_PER_MS)
    }

    fn wait<T>(&self, deadline: Instant, call: impl Future<Output = T>) -> Result<T> {
        let runtime = self.runtime.as_ref().ok_or(host::Cancelled)?;
        runtime.block_on(async {
            let mut call = pin!(call);
            while Instant::now() < deadline {
                self.cancel.check()?;
                if let Ok(response) = tokio::time::timeout(CANCEL_POLL, &mut call).await {
                    return Ok(response);
                }
            }
            Err(Error::Unavailable("it is too slow".into()))
        })
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        // A thread may be stuck on a network share.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Read for Download<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            let next = self.storage.wait(self.deadline.min(self.storage.deadline(0)), self.chunks.try_next());
            let Some(chunk) = next.and_then(|next| Ok(next?)).map_err(io::Error::other)? else { return Ok(0) };
            self.chunk = chunk;
        }
        let count = buffer.len().min(self.chunk.len());
        self.chunk.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}

fn if_present<T>(response: object_store::Result<T>) -> Result<Option<T>> {
    match response {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        other => Ok(Some(other?)),
    }
}
