//! Skips, copies, downloads or converts each file of a plan, a few at a time.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::{Buf, Bytes};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_base::{invalid, units};
use lacrime_spec::dataset::{Dataset, Format};
use lacrime_storage::{ByteStream, Draft, Entry, Location, Storage};

use super::convert::{Table, converted, is_table};
use super::declared::Declared;
use super::plan::{Item, Plan, Source};
use super::transfer::{Existing, Keep, Report, Transfer};
use super::web::Address;

const FILES_AT_ONCE: usize = 4;
const STATUS_INTERVAL: Duration = Duration::from_millis(100);

enum Outcome {
    Copied(u64),
    Converted(u64),
    Unchanged,
}

pub struct Files<'a> {
    plan: &'a Plan,
    transfer: &'a Transfer<'a>,
    declared: Option<Declared<'a>>,
    present: &'a HashMap<Location, Entry>,
    targets: HashSet<&'a Location>,
    done: AtomicU64,
    total: AtomicU64,
}

/// How a file gets to the destination.
enum Method<'a> {
    Copy,
    /// Copy although conversion was asked for; holds the reason.
    CopyBecause(&'static str),
    Convert(&'a str, &'a Dataset),
    /// Convert if that works, else copy.
    Infer,
}

impl<'a> Files<'a> {
    pub fn new(
        transfer: &'a Transfer<'a>,
        plan: &'a Plan,
        declared: Option<Declared<'a>>,
        present: &'a HashMap<Location, Entry>,
    ) -> Files<'a> {
        let size = |item: &Item| if let Source::File(file) = &item.source { file.size } else { 0 };
        let targets = plan.items.iter().map(|item| &item.to).collect();
        let total = AtomicU64::new(plan.items.iter().map(size).sum());
        Files { plan, transfer, declared, present, targets, done: AtomicU64::new(0), total }
    }

    fn method(&self, item: &Item) -> Method<'a> {
        let name = item.to.name();
        let is_empty = matches!(&item.source, Source::File(file) if file.size == 0);
        if self.transfer.conversion.is_none() || name.ends_with(".parquet") || is_empty {
            return Method::Copy;
        }
        match self.declared.as_ref().map(|declared| declared.owners(&item.to)).as_deref() {
            Some([(_, dataset)]) if dataset.format == Some(Format::Parquet) => Method::Copy,
            Some(&[(name, dataset)]) => Method::Convert(name, dataset),
            None if is_table(name) => Method::Infer,
            _ if name.starts_with(['.', '_']) => Method::Copy,
            None => Method::CopyBecause(
                "only CSV, JSON Lines, ORC and Avro are converted without --datasets",
            ),
            Some([]) => Method::CopyBecause("no dataset declares it"),
            Some(_) => Method::CopyBecause("several datasets read it, each in its own way"),
        }
    }

    pub fn check(&self) -> Result<()> {
        for item in &self.plan.items {
            let (to, parquet) = (&item.to, converted(&item.to));
            match self.present.get(to) {
                Some(entry) if entry.is_folder => {
                    return Err(invalid!("{to} is a folder, so {} cannot go there", item.source));
                }
                Some(_) if self.transfer.existing == Existing::Refuse => {
                    return Err(invalid!("{to} already exists; add -f to replace it"));
                }
                _ => {}
            }
            match self.method(item) {
                Method::Convert(..) | Method::Infer if self.targets.contains(&parquet) => {
                    return Err(invalid!("two files would become {parquet}; leave one out"));
                }
                Method::Convert(..) => self.refuse_other_form(to, &parquet)?,
                Method::Infer => {}
                Method::Copy | Method::CopyBecause(_) => self.refuse_other_form(&parquet, to)?,
            }
        }
        Ok(())
    }

    fn refuse_other_form(&self, other_form: &Location, written: &Location) -> Result<()> {
        let is_ingest = self.transfer.existing == Existing::ReplaceIfChanged;
        let comes_too = self.targets.contains(other_form) && self.targets.contains(written);
        if is_ingest && self.present.contains_key(other_form) && !comes_too {
            return Err(both_forms_error(other_form, written));
        }
        Ok(())
    }

    pub async fn show_progress(&self) {
        let verb = if self.transfer.conversion.is_some() { "Converting" } else { "Copying" };
        loop {
            tokio::time::sleep(STATUS_INTERVAL).await;
            let (done, total) =
                (self.done.load(Ordering::Relaxed), self.total.load(Ordering::Relaxed));
            let status = |doing: String, part| self.transfer.progress.status(&doing, part);
            if total == 0 || done > total {
                status(format!("{verb} {}", units::bytes(done)), None);
            } else {
                let doing = format!("{verb} {} of {}", units::bytes(done), units::bytes(total));
                status(doing, Some(done as f32 / total as f32));
            }
        }
    }

    pub async fn all(&self) -> Result<Report> {
        for folder in &self.plan.folders {
            self.transfer.storage.make_folder(folder).await?;
        }
        let files: Vec<_> = self.plan.items.iter().map(|item| self.one(item)).collect();
        let mut outcomes = stream::iter(files).buffer_unordered(FILES_AT_ONCE);
        let mut report = Report::default();
        while let Some(outcome) = outcomes.try_next().await? {
            let (count, bytes) = match outcome {
                Outcome::Copied(bytes) => (&mut report.copied, bytes),
                Outcome::Converted(bytes) => (&mut report.converted, bytes),
                Outcome::Unchanged => (&mut report.unchanged, 0),
            };
            *count += 1;
            report.bytes += bytes;
        }
        Ok(report)
    }

    async fn one(&self, item: &Item) -> Result<Outcome> {
        let (to, method) = (&item.to, self.method(item));
        if let Method::CopyBecause(reason) = method {
            self.transfer.progress.note(&format!("{} is not converted: {reason}", to.name()));
        }
        match (&item.source, &method) {
            (Source::File(file), Method::Copy | Method::CopyBecause(_)) => {
                self.copy(file, to).await
            }
            (Source::Web(address), Method::Copy | Method::CopyBecause(_)) => {
                self.download(address, to).await
            }
            (Source::File(file), _) => self.convert(file, to, method).await,
            (Source::Web(address), _) => {
                // The reader looks at a file's start more than once, so a download is saved locally
                // first.
                let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
                let kept = Location::local(scratch.path())?.join(to.name());
                self.download(address, &kept).await?;
                let file =
                    self.transfer.storage.status(&kept).await?.context("the download is gone")?;
                self.total.fetch_add(file.size, Ordering::Relaxed);
                self.convert(&file, to, method).await
            }
        }
    }

    async fn convert(&self, file: &Entry, to: &Location, method: Method<'_>) -> Result<Outcome> {
        let Transfer { storage, progress, conversion, .. } = self.transfer;
        let inferred = Dataset::inferred(to.name());
        let (name, dataset) = match method {
            Method::Convert(name, dataset) => (name, dataset),
            _ => (to.name(), &inferred),
        };
        let time_zone = conversion.as_ref().map_or("UTC", |conversion| &conversion.time_zone);
        let (table, parquet) = (Table { file, name, dataset, time_zone, storage }, converted(to));
        if self.present.contains_key(&parquet) && table.is_current(&parquet).await? {
            return Ok(self.skip(file.size));
        }
        let written = async {
            let scan = table.scan().await?;
            // This can be checked only now that the file is known to be a table. If it were not,
            // the copy at `to` would be the right result of an earlier run.
            if self.present.contains_key(to) {
                return Ok(None);
            }
            table.write(scan, &parquet, &self.done).await.map(Some)
        };
        match written.await {
            Ok(None) => Err(both_forms_error(to, &parquet)),
            Ok(Some(warnings)) => {
                warnings.iter().for_each(|warning| progress.warn(warning));
                Ok(Outcome::Converted(file.size))
            }
            Err(error)
                if matches!(method, Method::Infer) && !self.present.contains_key(&parquet) =>
            {
                let outcome = self.copy(file, to).await?;
                progress.note(&format!("{} is not converted: {error:#}", to.name()));
                Ok(outcome)
            }
            Err(error) => Err(error.context(format!("cannot convert {}", to.name()))),
        }
    }

    fn skip(&self, size: u64) -> Outcome {
        self.done.fetch_add(size, Ordering::Relaxed);
        Outcome::Unchanged
    }

    /// The file at `to`, if it has this size and may be left alone when unchanged.
    fn candidate(&self, to: &Location, size: u64) -> Option<&Entry> {
        let may_skip = self.transfer.existing == Existing::ReplaceIfChanged;
        self.present.get(to).filter(|old| may_skip && old.size == size && !old.is_special)
    }

    async fn copy(&self, file: &Entry, to: &Location) -> Result<Outcome> {
        let Transfer { storage, keep, .. } = *self.transfer;
        if let Some(old) = self.candidate(to, file.size).filter(|_| !file.is_special)
            && (old.modified_millis == file.modified_millis
                || are_equal(&file.location, to, storage).await)
        {
            return Ok(self.skip(file.size));
        }
        let contents = storage.read_stream(&file.location).await?;
        let modified = (keep != Keep::Nothing).then_some(file.modified_millis);
        let outcome = self.write(contents, to, modified).await?;
        if keep == Keep::TimeAndMode {
            storage.set_mode(to, file.mode & 0o777).await?;
        }
        Ok(outcome)
    }

    async fn download(&self, address: &Address, to: &Location) -> Result<Outcome> {
        let download = address.open().await?;
        self.total.fetch_add(download.size.unwrap_or(0), Ordering::Relaxed);
        if let Some(old) = download.size.and_then(|size| self.candidate(to, size))
            && download.modified_millis == Some(old.modified_millis)
        {
            return Ok(self.skip(old.size));
        }
        if download.is_web_page && !to.name().contains(".htm") {
            self.transfer.progress.warn(&format!(
                "{address} is served as a web page; check that it is the link of the file itself"
            ));
        }
        self.write(download.contents, to, download.modified_millis).await
    }

    async fn write(
        &self,
        contents: ByteStream,
        to: &Location,
        modified: Option<u64>,
    ) -> Result<Outcome> {
        let written = AtomicU64::new(0);
        let (done, storage) = (&self.done, self.transfer.storage);
        let on_bytes = |bytes| {
            written.fetch_add(bytes, Ordering::Relaxed);
            done.fetch_add(bytes, Ordering::Relaxed);
        };
        Draft::new(to).publish(contents, modified, storage, &on_bytes).await?;
        Ok(Outcome::Copied(written.into_inner()))
    }
}

/// The error for a file that would lie beside its own Parquet form. Jobs read only the original of
/// such a pair, even if it is out of date.
fn both_forms_error(present: &Location, written: &Location) -> anyhow::Error {
    invalid!(
        "{present} is there already, and is the same table as {} in another form; remove it, or \
         choose another destination",
        written.name()
    )
}

/// Compares two files of the same size. A file that cannot be read counts as different.
async fn are_equal(one: &Location, other: &Location, storage: &Storage) -> bool {
    let compare = async {
        let (mut ones, mut others) =
            (storage.read_stream(one).await?, storage.read_stream(other).await?);
        let mut ahead = Bytes::new();
        while let Some(mut chunk) = ones.try_next().await? {
            while !chunk.is_empty() {
                if ahead.is_empty() {
                    ahead = others.try_next().await?.context("it is shorter")?;
                }
                let shared = chunk.len().min(ahead.len());
                if chunk[..shared] != ahead[..shared] {
                    return Ok(false);
                }
                chunk.advance(shared);
                ahead.advance(shared);
            }
        }
        anyhow::Ok(true)
    };
    compare.await.unwrap_or(false)
}
