//! A small workbook can unpack to any size. These checks refuse one before memory is spent on it.

use std::io::{self, Read, Seek};

use anyhow::{Context, Result, ensure};
use lacrime_base::{invalid, units};
use memchr::memmem;
use zip::ZipArchive;

use super::book::Zipped;
use crate::fault::quoted;

pub const LARGEST_FILE: u64 = 256 << 20;
/// For all the parts of a workbook, and for the text of a sheet's cells.
pub const LARGEST_UNPACKED: u64 = 1 << 30;
pub const MAX_CELLS: usize = 20_000_000;

pub fn too_many_cells() -> anyhow::Error {
    invalid!(
        "has more than {} cells or {} of text, which is the limit; save its sheet as CSV",
        units::count(MAX_CELLS as u64),
        units::bytes(LARGEST_UNPACKED)
    )
}

/// Also compares each part with its checksum, which the library leaves out when it stops early.
pub fn check_archive(archive: &mut ZipArchive<impl Read + Seek>, kind: Zipped) -> Result<()> {
    let mut total: u64 = 0;
    for index in 0..archive.len() {
        total = total.saturating_add(archive.by_index_raw(index)?.size());
    }
    if total > LARGEST_UNPACKED {
        return Err(invalid!(
            "unpacks to {}, and the limit for a workbook is {}; save its sheet as CSV",
            units::bytes(total),
            units::bytes(LARGEST_UNPACKED)
        ));
    }
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let (name, size) = (part.name()?.into_owned(), part.size());
        let (mut part, mut content) = (part.take(size + 1), Vec::new());
        let copied = match kind == Zipped::Ods && name.eq_ignore_ascii_case("content.xml") {
            true => io::copy(&mut part, &mut content),
            false => io::copy(&mut part, &mut io::sink()),
        };
        let copied = copied.with_context(|| format!("its part {} is unsound", quoted(&name)))?;
        ensure!(copied == size, "its part {} has not the size that it claims", quoted(&name));
        check_repeats(&content)?;
    }
    Ok(())
}

/// OpenDocument writes equal cells and rows once, with a count. The library copies them all, and
/// holds every sheet as the full rectangle that its values span.
fn check_repeats(content: &[u8]) -> Result<()> {
    let (mut cells, mut bytes) = (0.0, 0.0);
    for table in elements(content, "table:table") {
        let (mut rows, mut top, mut bottom, mut width) = (0.0, None, 0.0, 0.0_f64);
        for row in elements(table, "table:table-row") {
            let (height, mut columns) = (repeats(row, "number-rows-repeated"), 0.0);
            for cell in elements(row, "table:table-cell|table:covered-table-cell") {
                let count = repeats(cell, "number-columns-repeated");
                columns += count;
                if [&b"value"[..], b"formula"].iter().any(|it| memmem::find(cell, it).is_some()) {
                    (top, bottom, width) = (top.or(Some(rows)), rows + height, width.max(columns));
                    bytes += cell.len() as f64 * (count * height - 1.0);
                }
            }
            rows += height;
        }
        cells += (bottom - top.unwrap_or(0.0)) * width;
    }
    let is_within = cells <= MAX_CELLS as f64 && bytes <= LARGEST_UNPACKED as f64;
    if is_within { Ok(()) } else { Err(too_many_cells()) }
}

/// The text from each opening tag that has one of these names, parted by `|`, up to the next.
fn elements<'a>(xml: &'a [u8], names: &str) -> Vec<&'a [u8]> {
    let opens = |at: &usize| {
        let after = |name: &str| xml[at + 1..].strip_prefix(name.as_bytes())?.first().copied();
        names.split('|').filter_map(after).any(|next| b" \t\r\n/>".contains(&next))
    };
    let starts: Vec<usize> = memchr::memchr_iter(b'<', xml).filter(opens).collect();
    let ends = starts.iter().copied().skip(1).chain([xml.len()]);
    starts.iter().zip(ends).map(|(&start, end)| &xml[start..end]).collect()
}

fn repeats(element: &[u8], attribute: &str) -> f64 {
    let Some(at) = memmem::find(element, attribute.as_bytes()) else { return 1.0 };
    let digits = element[at..].iter().skip_while(|byte| !byte.is_ascii_digit());
    let digits = digits.take_while(|byte| byte.is_ascii_digit()).take(20);
    digits.fold(0.0, |count, digit| count * 10.0 + f64::from(digit - b'0')).max(1.0)
}
