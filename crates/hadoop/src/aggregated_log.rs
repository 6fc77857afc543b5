//! The file in which a NodeManager gathers an application's logs, in YARN's default format.
//!
//! It is a TFile: blocks of records, then named indexes, then a trailer that points at those.
//! A record's key is a container's id, and its value is that container's files, one after another.

use std::borrow::Cow;
use std::io::Read;

use flate2::read::ZlibDecoder;

const MAGIC: &[u8] = b"\xd1\x11\xd3\x68\x91\xb5\xd7\xb6\x39\xdf\x41\x40\x92\xba\xe1\x50";
const VERSION_BYTES: usize = 4;
const BLOCK_INDEX: &[u8] = b"data:BCFile.index";
const LARGEST_BLOCK: u64 = 256 << 20;

#[derive(Debug, thiserror::Error)]
#[error("it is not a TFile, plain or compressed with gz; read it with `yarn logs`")]
pub struct Unreadable;

/// A container's standard error, if `file` has it.
pub fn standard_error(file: &[u8], container: &str) -> Result<Option<Vec<u8>>, Unreadable> {
    search(file, container).ok_or(Unreadable)
}

fn search(file: &[u8], container: &str) -> Option<Option<Vec<u8>>> {
    let index = block_index(file)?;
    let mut index = Cursor(&index);
    let compression = index.counted()?;
    for _ in 0..index.number()? {
        let block = unpack(index.region_of(file)?, compression)?;
        let mut records = Cursor(&block);
        while !records.0.is_empty() {
            let (key, value) = (records.counted()?, records.chunks()?);
            if Cursor(key).java_text()? != container.as_bytes() {
                continue;
            }
            let mut files = Cursor(&value);
            while !files.0.is_empty() {
                let name = files.java_text()?;
                let length = str::from_utf8(files.java_text()?).ok()?.parse().ok()?;
                let contents = files.take(length)?;
                if name == b"stderr" {
                    return Some(Some(contents.to_vec()));
                }
            }
        }
    }
    Some(None)
}

fn block_index(file: &[u8]) -> Option<Cow<'_, [u8]>> {
    let trailer = file.strip_suffix(MAGIC)?;
    let offset = trailer.get(..trailer.len().checked_sub(VERSION_BYTES)?)?.last_chunk()?;
    let mut indexes = Cursor(file.get(usize::try_from(u64::from_be_bytes(*offset)).ok()?..)?);
    for _ in 0..indexes.number()? {
        let (name, compression) = (indexes.counted()?, indexes.counted()?);
        let stored = indexes.region_of(file)?;
        if name == BLOCK_INDEX {
            return unpack(stored, compression);
        }
    }
    None
}

fn unpack<'a>(stored: &'a [u8], compression: &[u8]) -> Option<Cow<'a, [u8]>> {
    match compression {
        b"none" => Some(stored.into()),
        b"gz" => {
            let mut plain = Vec::new();
            ZlibDecoder::new(stored).take(LARGEST_BLOCK).read_to_end(&mut plain).ok()?;
            Some(plain.into())
        }
        _ => None,
    }
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    /// The first byte holds the top bits, and says how many bytes follow.
    fn number(&mut self) -> Option<i64> {
        let first = i64::from(self.take(1)?[0] as i8);
        let (top, more) = match first {
            -32.. => (first, 0),
            -72.. => (first + 52, 1),
            -104.. => (first + 88, 2),
            -120.. => (first + 112, 3),
            _ => (i64::from(self.take(1)?[0] as i8), first + 128),
        };
        Some(self.take(more as usize)?.iter().fold(top, |sum, byte| sum << 8 | i64::from(*byte)))
    }

    fn size(&mut self) -> Option<usize> {
        self.number()?.try_into().ok()
    }

    fn counted(&mut self) -> Option<&'a [u8]> {
        let length = self.size()?;
        self.take(length)
    }

    fn java_text(&mut self) -> Option<&'a [u8]> {
        let length = u16::from_be_bytes(self.take(2)?.try_into().ok()?);
        self.take(length.into())
    }

    fn region_of<'f>(&mut self, file: &'f [u8]) -> Option<&'f [u8]> {
        let (offset, stored, _plain) = (self.size()?, self.size()?, self.size()?);
        file.get(offset..)?.get(..stored)
    }

    /// Each chunk but the last has a negative length.
    fn chunks(&mut self) -> Option<Vec<u8>> {
        let mut whole = Vec::new();
        loop {
            let length = self.number()?;
            whole.extend(self.take(length.unsigned_abs().try_into().ok()?)?);
            if length >= 0 {
                return Some(whole);
            }
        }
    }
}
