//! Finds the one data file in a zip archive, which is then unpacked as it is read.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use lacrime_base::{invalid, units};
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use zip::{CompressionMethod, ZipArchive};

use crate::compression::Compression;
use crate::fault::{listed, quoted};
use crate::input::{Store, read_bytes};
use crate::panics::contained;
use crate::plan::Stored;
use crate::typed::unreadable;
use crate::workbook::Zipped;

const MAX_FILES: usize = 10_000;

/// A file that unpacks to more than this, and to more than `MAX_RATIO` times its size, is refused.
const ANY_RATIO_UP_TO: u64 = 256 << 20;
const MAX_RATIO: u64 = 200;

/// A file in a zip archive.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    /// Where its packed bytes are in the archive.
    pub range: Range<u64>,
    /// These are of the unpacked bytes.
    pub size: u64,
    pub checksum: u32,
}

/// Compares what a member unpacks to with what the archive says of it.
pub struct Checker {
    left: u64,
    hasher: crc32fast::Hasher,
    checksum: u32,
}

impl Checker {
    pub fn new(member: &Member) -> Checker {
        Checker { left: member.size, hasher: Default::default(), checksum: member.checksum }
    }

    /// Takes the next piece, which is empty only at the end.
    pub fn accepts(&mut self, piece: &[u8]) -> bool {
        let Some(left) = self.left.checked_sub(piece.len() as u64) else { return false };
        self.left = left;
        self.hasher.update(piece);
        match left {
            0 => self.hasher.clone().finalize() == self.checksum,
            _ => !piece.is_empty(),
        }
    }
}

pub fn is_zip(start: &[u8]) -> bool {
    matches!(start, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

/// Makes `stored` stand for the archive's data file. A workbook, which is a zip too, stays as it is.
pub async fn enter(stored: Stored, store: &Store) -> Result<Stored> {
    let (store, runtime) = (Arc::clone(store), Handle::current());
    tokio::task::spawn_blocking(move || {
        let mut file = BlockingFile { stored: &stored, store, runtime, position: 0, failure: None };
        let found = contained(|| find_member(BufReader::with_capacity(64 << 10, &mut file)));
        if let Some(failure) = file.failure {
            return Err(failure);
        }
        match found.map_err(|error| unreadable(&stored.location, "a zip or a workbook", error))? {
            Some((member, compression)) => {
                Ok(Stored { member: Some(member), compression, ..stored })
            }
            None => Ok(stored),
        }
    })
    .await?
}

fn find_member(file: impl Read + Seek) -> Result<Option<(Member, Option<Compression>)>> {
    let mut archive = ZipArchive::new(file)?;
    if Zipped::of(&archive).is_some() {
        return Ok(None);
    }
    if archive.len() > MAX_FILES {
        return Err(invalid!(
            "holds more than {} files; unpack it",
            units::count(MAX_FILES as u64)
        ));
    }
    let names: Vec<String> =
        archive.file_names().map(|name| Ok(name?.into_owned())).collect::<Result<_>>()?;
    let mut files: Vec<usize> = (0..names.len()).filter(|&it| !is_clutter(&names[it])).collect();
    if files.iter().any(|&index| !is_document(&names[index])) {
        files.retain(|&index| !is_document(&names[index]));
    }
    let [index] = files[..] else {
        return Err(match files.is_empty() {
            true => {
                invalid!("is a zip archive without a data file; check that it is the right one")
            }
            false => invalid!(
                "holds {}, but a zip archive is read only if it has one data file; unpack it",
                listed(files.iter().map(|&index| names[index].as_str()))
            ),
        });
    };
    let (file, name) = (archive.by_index_raw(index)?, names[index].clone());
    if file.encrypted() {
        return Err(invalid!("is protected by a password; unpack it"));
    }
    let compression = match file.compression() {
        CompressionMethod::STORE => None,
        CompressionMethod::DEFLATE => Some(Compression::RawDeflate),
        CompressionMethod::BZIP2 => Some(Compression::Bzip2),
        CompressionMethod::ZSTD => Some(Compression::Zstd),
        CompressionMethod::XZ => Some(Compression::Xz),
        _ => {
            return Err(invalid!(
                "packs {} in a way that cannot be read, such as Deflate64 or LZMA; unpack it",
                quoted(&name)
            ));
        }
    };
    let (size, packed) = (file.size(), file.compressed_size());
    if size > ANY_RATIO_UP_TO.max(packed.saturating_mul(MAX_RATIO)) {
        return Err(invalid!(
            "would unpack to {}, which is more than the limit of {MAX_RATIO} times its size; if you trust it, unpack it",
            units::bytes(size)
        ));
    }
    let start = file.data_start().context("its data file has no place")?;
    let range = start..start.saturating_add(packed);
    ensure!(range.end <= file.central_header_start(), "its data file is longer than the archive");
    Ok(Some((Member { name, range, size, checksum: file.crc32() }, compression)))
}

/// Folders, and what macOS and Windows add to them.
fn is_clutter(path: &str) -> bool {
    let is_hidden = |name: &str| {
        name.starts_with(['.', '_']) && name != "."
            || name.starts_with("~$")
            || ["thumbs.db", "desktop.ini"].contains(&name.to_lowercase().as_str())
    };
    path.ends_with(['/', '\\']) || path.split(['/', '\\']).any(is_hidden)
}

/// What publishers put beside their data.
fn is_document(path: &str) -> bool {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path).to_lowercase();
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    ["readme", "read_me", "read me", "license", "licence", "notice", "copying"].contains(&stem)
        || ["pdf", "md", "doc", "docx", "rtf", "htm", "html"].contains(&extension)
}

/// A file of any store, for a library that reads and seeks. It needs a thread that may block.
struct BlockingFile<'a> {
    stored: &'a Stored,
    store: Store,
    runtime: Handle,
    position: u64,
    /// Kept aside, so that a failure of the store is not reported as damage.
    failure: Option<anyhow::Error>,
}

impl Read for BlockingFile<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let end = self.position.saturating_add(into.len() as u64).min(self.stored.size);
        let bytes = self.runtime.block_on(read_bytes(self.stored, &self.store, self.position..end));
        let bytes = bytes.map_err(|error| {
            self.failure = Some(error);
            io::ErrorKind::Other
        })?;
        into[..bytes.len()].copy_from_slice(&bytes);
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }
}

impl Seek for BlockingFile<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.stored.size.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
