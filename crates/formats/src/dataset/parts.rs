//! Settings that follow from who wrote a dataset's files: Hive, or Spark.

use std::borrow::Cow;

use anyhow::Result;
use lacrime_spec::dataset::{Dataset, Format, Quotes, Separator, Type};

use super::head::Described;
use super::listing::format_by_name;
use super::sniff::is_sparks_part;
use crate::folders::Listed;
use crate::input::{Store, read_range, stored_form};
use crate::plan::{Layout, Origin, Shape};

/// Hive's text files have Ctrl-A between fields, `\N` for null, no header and no quotes.
pub async fn with_hive_settings<'a>(
    dataset: &'a Dataset,
    files: &[Listed],
    store: &Store,
) -> Result<Cow<'a, Dataset>> {
    const SEEN: usize = 4 << 10;
    let could_be = |file: &&Listed| {
        dataset.separator.is_none()
            && matches!(dataset.format, None | Some(Format::Csv))
            && matches!(format_by_name(file.entry.location.name()), None | Some(Format::Text))
    };
    let Some(file) = files.iter().find(|file| file.entry.size > 0).filter(could_be) else {
        return Ok(Cow::Borrowed(dataset));
    };
    let (stored, _) = stored_form(&file.entry, store, 16).await?;
    let text = read_range(&stored, store, 0..SEEN as u64).await?;
    let complete = memchr::memrchr(b'\n', &text).unwrap_or(text.len());
    if text.contains(&0)
        || !text[..complete].split(|&byte| byte == b'\n').all(|line| line.contains(&1))
    {
        return Ok(Cow::Borrowed(dataset));
    }
    let mut dataset = dataset.clone();
    dataset.separator = Some(Separator("\u{1}".to_owned()));
    dataset.header.get_or_insert(false);
    dataset.quotes.get_or_insert(Quotes::Literal);
    dataset.null_values.push("\\N".to_owned());
    Ok(Cow::Owned(dataset))
}

/// What the first rows of the parts of one job's output are.
#[derive(PartialEq)]
pub enum FirstRows {
    AsFound,
    /// Some were taken for headers, but are data. Spark writes no header unless it is asked to.
    Data,
    /// Spark wrote one part, and it is all text.
    Doubtful,
}

pub fn first_rows(dataset: &Dataset, files: &[Described]) -> FirstRows {
    fn header(file: &Described) -> Option<&[u8]> {
        if let Layout::Csv(dialect) = &file.file.layout { dialect.header.as_deref() } else { None }
    }
    let name = |file: &Described| file.file.stored.location.name().to_owned();
    let is_part = |file: &Described| {
        matches!(file.file.layout, Layout::Csv(_)) && name(file).starts_with("part-")
    };
    let Some(first) = files.iter().find_map(header) else { return FirstRows::AsFound };
    if dataset.header.is_some() || !dataset.columns.is_empty() || !files.iter().all(is_part) {
        return FirstRows::AsFound;
    }
    // Text above numbers or dates is a name. An empty value above them shows nothing.
    let shows_header =
        files.iter().filter(|file| header(file).is_some()).flat_map(|file| &file.found).any(
            |found| {
                matches!(found.origin, Origin::Field(index) if found.name != format!("_c{index}"))
                    && !matches!(found.evidence.shape, Shape::Unknown | Shape::Plain(Type::String))
            },
        );
    let with_header = files.iter().filter(|file| header(file).is_some()).count();
    let agree = files.iter().filter_map(header).all(|other| other == first);
    match files {
        _ if shows_header && with_header == files.len() || agree && with_header > 1 => {
            FirstRows::AsFound
        }
        [only] if is_sparks_part(&name(only)) => FirstRows::Doubtful,
        [_] => FirstRows::AsFound,
        _ => FirstRows::Data,
    }
}
