//! Opens a workbook of any kind, and finds the sheet that is meant.

use std::io::{Cursor, Read, Seek};

use anyhow::Result;
use calamine::{
    Data, DataRef, Ods, OdsError, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError,
    XlsOptions, Xlsb, Xlsx,
};
use lacrime_base::invalid;
use zip::ZipArchive;

use super::COMPOUND_FILE;
use super::cell::{CellKind, spell};
use super::limits::{MAX_CELLS, check_archive};
use super::sheet::Sheet;
use crate::fault::{listed, quoted};

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

/// The kinds of workbook that are zip archives.
#[derive(Clone, Copy, PartialEq)]
pub enum Zipped {
    Xlsx,
    Xlsb,
    Ods,
}

impl Zipped {
    pub fn of(archive: &ZipArchive<impl Read + Seek>) -> Option<Zipped> {
        let has = |wanted: &str| {
            let mut names = archive.file_names().flatten();
            names.any(|name| name.replace('\\', "/").eq_ignore_ascii_case(wanted))
        };
        let kinds = [
            (Zipped::Xlsx, &["xl/workbook.xml"][..]),
            (Zipped::Xlsb, &["xl/workbook.bin"]),
            (Zipped::Ods, &["mimetype", "content.xml"]),
        ];
        kinds.into_iter().find(|(_, parts)| parts.iter().copied().all(has)).map(|(kind, _)| kind)
    }
}

fn open(bytes: &[u8]) -> Result<Book<'_>> {
    let locked = || invalid!("is protected by a password; save a copy without one");
    let file = Cursor::new(bytes);
    if bytes.starts_with(COMPOUND_FILE) {
        let mut options = XlsOptions::default();
        options.max_cells = MAX_CELLS;
        let package: Vec<u8> =
            "EncryptedPackage".encode_utf16().flat_map(u16::to_le_bytes).collect();
        return match Xls::new_with_options(file, options) {
            Ok(book) => Ok(Sheets::Xls(book)),
            Err(XlsError::Password) => Err(locked()),
            Err(_) if memchr::memmem::find(bytes, &package).is_some() => Err(locked()),
            Err(error) => Err(flat(error)),
        };
    }
    let mut archive = ZipArchive::new(file.clone())?;
    let Some(kind) = Zipped::of(&archive) else {
        return Err(invalid!("is a zip archive that was packed again; unpack it"));
    };
    check_archive(&mut archive, kind)?;
    Ok(match kind {
        Zipped::Xlsx => Sheets::Xlsx(Xlsx::new(file).map_err(flat)?),
        Zipped::Xlsb => Sheets::Xlsb(Xlsb::new(file).map_err(flat)?),
        Zipped::Ods => match Ods::new(file) {
            Err(OdsError::Password) => return Err(locked()),
            opened => Sheets::Ods(opened.map_err(flat)?),
        },
    })
}

/// The library's messages already hold their causes, which would otherwise be printed twice.
fn flat(error: impl std::fmt::Display) -> anyhow::Error {
    anyhow::anyhow!("{error}")
}

pub fn read_sheet(bytes: &[u8], wanted: Option<&str>) -> Result<Sheet> {
    let mut book = open(bytes)?;
    let mut sheets = book.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = || sheets.iter().map(|sheet| sheet.name.as_str());
    if let Some(wanted) = wanted {
        let is_like = |name: &&str| name.trim().to_lowercase() == wanted.trim().to_lowercase();
        let Some(name) = names().find(|name| *name == wanted).or_else(|| names().find(is_like))
        else {
            return Err(invalid!(
                "has no sheet {}; choose one of {}",
                quoted(wanted),
                listed(names())
            ));
        };
        return read(&mut book, name, usize::MAX);
    }
    let mut filled = Vec::new();
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        if !read(&mut book, &sheet.name, 1)?.is_empty() {
            filled.push(sheet.name.clone());
        }
    }
    if filled.is_empty() {
        return Err(invalid!(
            "has no visible sheet with cells; its sheets are {}",
            listed(names())
        ));
    }
    let mut sheet = read(&mut book, &filled.remove(0), usize::MAX)?;
    sheet.others = filled;
    Ok(sheet)
}

/// Stops after `most` cells that are not empty.
fn read(book: &mut Book, name: &str, most: usize) -> Result<Sheet> {
    let (mut sheet, mut text) = (Sheet::new(name), String::new());
    // Gives whether more cells are wanted.
    let mut add = |place: (u32, u32), value: &DataRef, is_formula: bool| {
        text.clear();
        let unsaved = is_formula && *value == DataRef::Empty;
        if let Some(kind) = spell(value, &mut text).or(unsaved.then_some(CellKind::Uncomputed)) {
            sheet.push(place, kind, &text)?;
        }
        anyhow::Ok(sheet.cell_count() < most)
    };
    match book {
        Sheets::Xlsx(book) => {
            let mut cells = book.worksheet_cells_reader(name).map_err(flat)?;
            while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(flat)?
                && add(cell.pos, &cell.value, cell.formula.is_some())?
            {}
        }
        Sheets::Xlsb(book) => {
            let mut cells = book.worksheet_cells_reader(name).map_err(flat)?;
            while let Some(cell) = cells.next_cell().map_err(flat)?
                && add(cell.get_position(), cell.get_value(), false)?
            {}
        }
        whole => {
            let range = whole.worksheet_range(name).map_err(flat)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                if !add((top + row as u32, left + column as u32), &borrowed(value), false)? {
                    break;
                }
            }
        }
    }
    sheet.sort();
    Ok(sheet)
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::String(text) => DataRef::SharedString(text),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::DateTime(moment) => DataRef::DateTime(*moment),
        Data::DateTimeIso(text) => DataRef::DateTimeIso(text.clone()),
        Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}
