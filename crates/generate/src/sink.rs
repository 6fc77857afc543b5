//! Buffered files that appear together, or not at all.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::Written;

const BUFFER_BYTES: usize = 1 << 20;

/// Called with the progress, from 0 to 1. Returning an error stops the work.
pub type OnProgress<'a> = &'a dyn Fn(f32) -> Result<()>;

pub struct Folder<'a> {
    root: PathBuf,
    /// Inside the root, so that its files can be renamed into place.
    staging: TempDir,
    names: Vec<String>,
    bytes: u64,
    expected_bytes: u64,
    on_progress: OnProgress<'a>,
}

impl<'a> Folder<'a> {
    pub fn create(
        root: &Path,
        expected_bytes: u64,
        on_progress: OnProgress<'a>,
    ) -> Result<Folder<'a>> {
        let staging = fs::create_dir_all(root)
            .and_then(|()| TempDir::with_prefix_in(".generating-", root))
            .with_context(|| format!("cannot write in {}", root.display()))?;
        let root = root.to_owned();
        Ok(Folder { root, staging, names: Vec::new(), bytes: 0, expected_bytes, on_progress })
    }

    pub fn file(&mut self, name: &str, fill: impl FnOnce(&mut Sink) -> Result<()>) -> Result<()> {
        let shown = self.root.join(name);
        let file = File::create(self.staged(self.names.len()))
            .with_context(|| format!("cannot write {}", shown.display()))?;
        let mut written = |bytes: usize| {
            self.bytes += bytes as u64;
            (self.on_progress)((self.bytes as f32 / self.expected_bytes.max(1) as f32).min(1.0))
        };
        let mut sink = Sink { file, shown, buffer: Vec::new(), written: &mut written };
        fill(&mut sink)?;
        sink.flush()?;
        self.names.push(name.to_owned());
        Ok(())
    }

    fn staged(&self, number: usize) -> PathBuf {
        self.staging.path().join(number.to_string())
    }

    pub fn commit(self) -> Result<Written> {
        for (number, name) in self.names.iter().enumerate() {
            let path = self.root.join(name);
            fs::create_dir_all(path.parent().unwrap_or(&self.root))
                .and_then(|()| fs::rename(self.staged(number), &path))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(Written { files: self.names.len() as u64, bytes: self.bytes })
    }
}

pub struct Sink<'a> {
    file: File,
    shown: PathBuf,
    buffer: Vec<u8>,
    written: &'a mut dyn FnMut(usize) -> Result<()>,
}

impl Sink<'_> {
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.buffer.extend_from_slice(text.as_bytes());
        self
    }

    /// Writes the text and a comma.
    pub fn field(&mut self, text: &str) -> &mut Self {
        self.text(text).text(",")
    }

    /// Writes a number padded with zeros to `width`. With `format!`, this took most of the time.
    pub fn number(&mut self, mut number: u64, width: usize) -> &mut Self {
        let mut digits = [b'0'; 20];
        let mut start = digits.len();
        while number > 0 {
            start -= 1;
            digits[start] += (number % 10) as u8;
            number /= 10;
        }
        self.buffer.extend_from_slice(&digits[start.min(digits.len() - width)..]);
        self
    }

    /// Ends the line with this text.
    pub fn line(&mut self, text: impl AsRef<str>) -> Result<()> {
        self.text(text.as_ref()).text("\n");
        if self.buffer.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let written = self.file.write_all(&self.buffer);
        written.with_context(|| format!("cannot write {}", self.shown.display()))?;
        (self.written)(self.buffer.len())?;
        self.buffer.clear();
        Ok(())
    }
}
