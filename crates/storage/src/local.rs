//! Files on this machine.
//!
//! Calls block their thread: they mostly hit the page cache, where handing each to another
//! thread would cost more than the call.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Result, anyhow};
use bytes::Bytes;
use futures::{StreamExt, stream};

use super::{ByteStream, Entry, Location};

const CHUNK_BYTES: u64 = 1 << 20;

pub fn failure(doing: &str, at: &Location, error: io::Error) -> anyhow::Error {
    let cause = match error.kind() {
        ErrorKind::NotFound => "it does not exist".to_owned(),
        ErrorKind::IsADirectory => "it is a folder".to_owned(),
        ErrorKind::NotADirectory | ErrorKind::AlreadyExists => {
            "a file is where a folder is needed".to_owned()
        }
        ErrorKind::PermissionDenied => "permission denied".to_owned(),
        ErrorKind::StorageFull => "the disk is full; free some space and run again".to_owned(),
        _ => error.to_string(),
    };
    anyhow!("cannot {doing} {at}: {cause}")
}

fn entry(location: Location, metadata: &Metadata) -> Entry {
    let modified = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    Entry {
        location,
        is_folder: metadata.is_dir(),
        is_special: !metadata.is_dir() && !metadata.is_file(),
        size: if metadata.is_file() { metadata.len() } else { 0 },
        modified_millis: modified.map_or(0, |since| since.as_millis() as u64),
        mode: metadata.mode() & 0o7777,
        owner: metadata.uid().to_string(),
        group: metadata.gid().to_string(),
        replication: 1,
    }
}

/// Follows links; one that leads nowhere is reported as itself.
pub fn status(at: &Location) -> io::Result<Option<Entry>> {
    match fs::metadata(at.path()).or_else(|_| fs::symlink_metadata(at.path())) {
        Ok(metadata) => Ok(Some(entry(at.clone(), &metadata))),
        Err(error) if is_absent(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

pub fn list(folder: &Location) -> io::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for child in fs::read_dir(folder.path())? {
        let name = child?.file_name().into_string();
        let name =
            name.map_err(|name| io::Error::other(format!("the name {name:?} is not UTF-8")))?;
        entries.extend(status(&folder.join(&name))?);
    }
    Ok(entries)
}

/// Up to `length` bytes from the file's position; fewer only at its end.
fn read_up_to(file: &File, length: u64) -> io::Result<Bytes> {
    let mut buffer = Vec::with_capacity(length as usize);
    file.take(length).read_to_end(&mut buffer)?;
    Ok(buffer.into())
}

pub fn read_range(mut file: &File, range: Range<u64>) -> io::Result<Bytes> {
    file.seek(SeekFrom::Start(range.start))?;
    let bytes = read_up_to(file, range.end - range.start)?;
    if bytes.len() as u64 == range.end - range.start { Ok(bytes) } else { Err(shrank()) }
}

fn shrank() -> io::Error {
    io::Error::other("it was cut short while being read")
}

/// Exactly `length` bytes from the file's position, or all that is left of it.
pub fn stream(file: File, at: Location, length: Option<u64>) -> ByteStream {
    let chunks = stream::try_unfold((file, length), |(file, left)| async move {
        // Lets the task be cancelled, as nothing else here ever waits.
        tokio::task::yield_now().await;
        let chunk = read_up_to(&file, left.unwrap_or(CHUNK_BYTES).min(CHUNK_BYTES))?;
        let left = left.map(|left| left - chunk.len() as u64);
        match (chunk.is_empty(), left) {
            (true, None | Some(0)) => Ok(None),
            (true, Some(_)) => Err(shrank()),
            (false, _) => Ok(Some((chunk, (file, left)))),
        }
    });
    chunks.map(move |chunk| chunk.map_err(|error| failure("read", &at, error))).boxed()
}

pub fn create(file: &Location) -> io::Result<File> {
    if let Some(folder) = file.parent() {
        fs::create_dir_all(folder.path())?;
    }
    File::create(file.path())
}

pub fn set_mode(at: &Location, mode: u32) -> io::Result<()> {
    fs::set_permissions(at.path(), fs::Permissions::from_mode(mode))
}

pub fn set_modified(at: &Location, millis: u64) -> io::Result<()> {
    File::open(at.path())?.set_modified(UNIX_EPOCH + Duration::from_millis(millis))
}

pub fn rename(from: &Location, to: &Location, replace: bool) -> io::Result<()> {
    if !replace && fs::symlink_metadata(to.path()).is_ok() {
        return Err(io::Error::other("the new name is taken"));
    }
    fs::rename(from.path(), to.path())
}

/// Swaps two names in one step. False if that cannot be done here, as on NFS.
#[cfg(target_os = "linux")]
pub fn exchange(one: &Location, other: &Location) -> bool {
    use std::ffi::CString;
    let (Ok(one), Ok(other)) = (CString::new(one.path()), CString::new(other.path())) else {
        return false;
    };
    let (here, flags) = (libc::AT_FDCWD, libc::RENAME_EXCHANGE);
    // SAFETY: both pointers are to NUL-terminated strings that outlive the call. The standard
    // library has no atomic exchange.
    unsafe {
        libc::syscall(libc::SYS_renameat2, here, one.as_ptr(), here, other.as_ptr(), flags) == 0
    }
}

#[cfg(not(target_os = "linux"))]
pub fn exchange(_one: &Location, _other: &Location) -> bool {
    false
}

/// Removes a link, never what it points at.
pub fn remove(at: &Location) -> io::Result<()> {
    let removed = match fs::symlink_metadata(at.path()) {
        Ok(metadata) if metadata.is_dir() => fs::remove_dir_all(at.path()),
        Ok(_) => fs::remove_file(at.path()),
        Err(error) => Err(error),
    };
    removed.or_else(|error| if is_absent(&error) { Ok(()) } else { Err(error) })
}

/// The place with every link followed, as far as it exists.
pub fn resolve(at: &Location) -> Result<Location> {
    match (Path::new(at.path()).canonicalize(), at.parent()) {
        (Ok(real), _) => Location::local(&real),
        (Err(_), Some(parent)) => Ok(resolve(&parent)?.join(at.name())),
        (Err(_), None) => Ok(at.clone()),
    }
}
