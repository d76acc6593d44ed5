//! One record of the log: whose it is, and which pages it names.

pub(super) const HEADER_BYTES: usize = 24;
/// The header's last field is the checksum.
const CHECKED_HEADER_BYTES: usize = 20;

// What follows the header is a list of parts, each with one of these ids or with a block's number.
const SHORT_DATA: u8 = 255;
const LONG_DATA: u8 = 254;
const REPLICATION_ORIGIN: u8 = 253;
const TOP_LEVEL_TRANSACTION: u8 = 252;

const FORK_MASK: u8 = 0x0F;
const MAIN_FORK: u8 = 0;
const HAS_IMAGE: u8 = 0x10;
const SAME_RELATION: u8 = 0x80;
const IMAGE_HAS_HOLE: u8 = 0x01;

pub(super) const XLOG: u8 = 0;
pub(super) const XLOG_SWITCH: u8 = 0x40;

pub(super) struct Record<'a> {
    pub(super) transaction: u32,
    /// The resource manager: the part of the server that wrote the record.
    pub(super) manager: u8,
    /// The kind of record among its manager's.
    pub(super) kind: u8,
    /// Without the pages of visibility maps and free space maps, which some versions name too.
    pub(super) blocks: Vec<Block>,
    /// Its layout depends on the kind.
    pub(super) data: &'a [u8],
}

#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) file: RelationFile,

    pub(super) number: u32,
}

/// How the log names a table or a sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::rewind) struct RelationFile {
    /// Zero for a catalog that all databases share.
    pub(in crate::rewind) database: u32,
    pub(in crate::rewind) number: u32,
}

/// Reads numbers from the front of some bytes.
struct Fields<'a>(&'a [u8]);

impl<'a> Record<'a> {
    pub(super) fn bytes_after_header(header: &[u8]) -> Option<u64> {
        u64::from(Fields(header).u32()?).checked_sub(HEADER_BYTES as u64)
    }

    /// Gives nothing for bytes that are not one whole record with the right checksum.
    pub(super) fn parse(bytes: &'a [u8], major_version: u32) -> Option<Self> {
        let mut fields = Fields(bytes);
        let _length = fields.u32()?;
        let transaction = fields.u32()?;
        let _previous_record = fields.take::<8>()?;
        let [info, manager, _, _] = fields.take()?;
        let checksum = fields.u32()?;
        if crc32c::crc32c_append(crc32c::crc32c(fields.0), &bytes[..CHECKED_HEADER_BYTES]) != checksum {
            return None;
        }
        let mut blocks = Vec::new();
        let mut file = None;
        // The parts' headers come first, and then their contents, with the record's own data last.
        let mut block_bytes = 0;
        let mut data_bytes = 0;
        while fields.0.len() > block_bytes + data_bytes {
            match fields.u8()? {
                SHORT_DATA => data_bytes = fields.u8()?.into(),
                LONG_DATA => data_bytes = fields.u32()?.try_into().ok()?,
                REPLICATION_ORIGIN => _ = fields.u16()?,
                TOP_LEVEL_TRANSACTION => _ = fields.u32()?,
                _ => {
                    let flags = fields.u8()?;
                    block_bytes += usize::from(fields.u16()?);
                    if flags & HAS_IMAGE != 0 {
                        block_bytes += fields.image_header(major_version)?;
                    }
                    if flags & SAME_RELATION == 0 {
                        file = Some(fields.relation_file()?);
                    }
                    let block = Block { file: file?, number: fields.u32()? };
                    if flags & FORK_MASK == MAIN_FORK {
                        blocks.push(block);
                    }
                }
            }
        }
        let data = fields.0.get(block_bytes..).filter(|data| data.len() == data_bytes)?;
        Some(Self { transaction, manager, kind: info & 0xF0, blocks, data })
    }

    /// Whether the next record is at the start of the next segment.
    pub(super) fn ends_segment(&self) -> bool {
        self.manager == XLOG && self.kind == XLOG_SWITCH
    }

    /// The two-byte number at an offset in the data.
    pub(super) fn u16_at(&self, offset: usize) -> Option<u16> {
        Fields(self.data.get(offset..)?).u16()
    }
}

impl Fields<'_> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }

    fn u8(&mut self) -> Option<u8> {
        self.take().map(u8::from_ne_bytes)
    }

    fn u16(&mut self) -> Option<u16> {
        self.take().map(u16::from_ne_bytes)
    }

    fn u32(&mut self) -> Option<u32> {
        self.take().map(u32::from_ne_bytes)
    }

    fn relation_file(&mut self) -> Option<RelationFile> {
        let _tablespace = self.u32()?;
        Some(RelationFile { database: self.u32()?, number: self.u32()? })
    }

    /// Returns the size of the page's image.
    fn image_header(&mut self, major_version: u32) -> Option<usize> {
        let length = self.u16()?;
        let _hole_offset = self.u16()?;
        let flags = self.u8()?;
        let compression_flags = if major_version < 15 { 0x02 } else { 0x1C };
        if flags & IMAGE_HAS_HOLE != 0 && flags & compression_flags != 0 {
            let _hole_length = self.u16()?;
        }
        Some(length.into())
    }
}
