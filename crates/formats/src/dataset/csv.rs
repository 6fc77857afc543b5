//! What one CSV file holds: its dialect, its columns, and evidence of how values are spelled.

use std::collections::HashSet;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_base::units::plural;
use lacrime_spec::dataset::{ColumnRules, Dataset, Tidy};

use super::evidence::Evidence;
use super::head::{Described, Found, Head, Request};
use super::sniff::{Reading, best_reading};
use crate::csv::{Consumer, CsvParser};
use crate::fault::{Fault, listed, quoted};
use crate::input::Chunk;
use crate::names::{assign, loose};
use crate::parser::Parser;
use crate::plan::{Dialect, Layout, MAX_COLUMNS, Mark, Origin, TextFile};
use crate::values::Fields;

struct Witness {
    field: usize,
    declared: Option<ColumnRules>,
    infers: bool,
    decimal_commas: bool,
    evidence: Evidence,
}

impl Consumer for Witness {
    fn field(&self) -> usize {
        self.field
    }

    fn consume(&mut self, fields: &Fields) -> Result<(), Fault> {
        let mut scratch = Vec::new();
        for &first in fields.firsts {
            let value = fields.value(first, &mut scratch).0.trim_ascii();
            self.evidence.bytes += value.len() as u64;
            match &self.declared {
                Some(rules) => self.evidence.vote(value, rules),
                None if self.infers => self.evidence.infer(value, self.decimal_commas),
                None => {}
            }
        }
        Ok(())
    }
}

/// Whether a `.txt` file is a table.
pub fn looks_delimited(head: &Head, dataset: &Dataset) -> bool {
    let reading = best_reading(head, head.start, dataset, &HashSet::new());
    let (width, rows) = reading.usual_width();
    width > 1 && rows > 1 && rows * 10 >= reading.rows.len() * 9
}

pub async fn describe(mut head: Head, request: &Request<'_>) -> Result<Described> {
    let dataset = request.dataset;
    let declared: Vec<&str> = dataset.columns.keys().map(String::as_str).collect();
    let loose_names = declared.iter().map(|name| loose(name)).collect();
    let tidies = |tidy: Tidy| tidy != Tidy::Nothing;
    let mut may_drop_spaces = tidies(dataset.tidy)
        || dataset.columns.values().any(|column| column.0.tidy.is_some_and(tidies));
    let reading = loop {
        let from = head.after_lines(dataset.skip_lines.unwrap_or(0));
        let reading = best_reading(&head, from, dataset, &loose_names);
        let Dialect { separator, quotes, .. } = reading.dialect;
        if std::mem::take(&mut may_drop_spaces)
            && head.drop_spaces_before_quotes(separator, quotes, request.store).await?
        {
            continue;
        }
        if reading.rows.len() >= 5 || !head.grow(request.store).await? {
            break reading;
        }
    };
    let file_name = head.stored.location.to_string();
    let mut warnings = Vec::new();
    let header = find_header(&reading, dataset, &loose_names, &file_name, &mut warnings)?;

    let mut dialect = reading.dialect.clone();
    let (mut names, data_start) = match header.map(|index| &reading.rows[index]) {
        Some(row) => (row.cells.clone(), row.end),
        None => {
            // With no row to go by, the file has whatever was declared.
            let width =
                if reading.rows.is_empty() || dataset.ragged_rows { declared.len() } else { 0 };
            let name = |index: usize| declared.get(index).copied().unwrap_or_default().to_owned();
            let start = reading.rows.first().map(|row| row.start);
            let names = (0..width.max(reading.usual_width().0)).map(name).collect();
            (names, start.unwrap_or_else(|| head.after_lines(dataset.skip_lines.unwrap_or(0))))
        }
    };
    if names.len() > MAX_COLUMNS {
        let count = plural(names.len() as u64, "column");
        return Err(invalid!("{file_name} has {count}; the limit is {MAX_COLUMNS}"));
    }
    dialect.width = names.len();
    dialect.header = header
        .map(|index| &reading.rows[index])
        .map(|row| head.text[row.start..row.end - 1].to_vec());
    let last_named = names.iter().rposition(|name| !name.is_empty());
    dialect.least_width =
        last_named.filter(|_| header.is_some()).map_or(names.len(), |last| last + 1);

    let matches = assign(&declared, &names.iter().map(String::as_str).collect::<Vec<_>>());
    let witnesses = || {
        let witness = |field: usize| Witness {
            field,
            declared: matches
                .iter()
                .position(|&at| at == Some(field))
                .map(|at| dataset.columns[at].0.clone()),
            infers: dataset.infers_columns(),
            decimal_commas: dialect.separator != b',' || dataset.decimal_mark.is_some(),
            evidence: Evidence::new(&dataset.null_values),
        };
        CsvParser::new(file_name.clone(), &dialect, (0..dialect.width).map(witness).collect())
    };
    let file = TextFile {
        stored: head.stored.clone(),
        layout: Layout::Csv(dialect.clone()),
        data_start: data_start as u64,
    };

    let mut survey = witnesses();
    let mut sampled = (0, false);
    if !dataset.infers_columns() {
        // The scan reports any fault, with its line.
        let text = &head.text[data_start..];
        sampled = (survey.parse(Chunk::unpadded(text)).unwrap_or(text.len()) as u64, head.is_whole);
    }
    let in_doubt = |witness: &Witness| witness.evidence.is_in_doubt(dataset.decimal_mark.is_some());
    if dataset.infers_columns() || !sampled.1 && survey.consumers.iter().any(in_doubt) {
        survey = witnesses();
        sampled = request.survey(&file, &mut survey, |_| ()).await?;
    }

    if names.iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
        warnings
            .push(format!("the header of {file_name} is not UTF-8; set the dataset's `encoding`"));
    }
    let unnamed: Vec<bool> = names.iter().map(String::is_empty).collect();
    let repeated = make_distinct(&mut names);
    let matters = |name: &&String| dataset.infers_columns() || loose_names.contains(&loose(name));
    for name in repeated.iter().filter(matters) {
        warnings.push(format!(
            "{file_name} has more than one column {}; the first counts",
            quoted(name)
        ));
    }
    let has_values = |witness: &Witness| witness.evidence.bytes > 0;
    if header.is_none()
        && !dataset.infers_columns()
        && survey.consumers.iter().skip(declared.len()).any(has_values)
    {
        let fields = plural(names.len() as u64, "field");
        warnings
            .push(format!("{file_name} has {fields} a row; the first {} are read", declared.len()));
    }
    let found = names.into_iter().zip(survey.consumers).zip(unnamed);
    // A separator at the end of each line makes no column.
    let found =
        found.filter(|((_, witness), unnamed)| header.is_none() || !unnamed || has_values(witness));
    let found = found.map(|((name, witness), _)| Found {
        name,
        origin: Origin::Field(witness.field),
        evidence: witness.evidence,
    });
    Ok(Described {
        found: found.collect(),
        sampled_rows: survey.rows as u64,
        sampled_bytes: sampled.0,
        sampled_all: sampled.1,
        // Semicolons are the habit of countries that write a decimal comma.
        usual_mark: if dialect.separator == b';' { Mark::Unknown } else { Mark::LikelyPoint },
        guessed_no_header: header.is_none() && dataset.header.is_none(),
        file,
        warnings,
    })
}

fn find_header(
    reading: &Reading,
    dataset: &Dataset,
    names: &HashSet<String>,
    file: &str,
    warnings: &mut Vec<String>,
) -> Result<Option<usize>> {
    let Some(first) = reading.rows.first() else {
        if dataset.header == Some(false) && !names.is_empty() {
            return Ok(None);
        }
        return Err(invalid!(
            "{file} has no complete row: it is blank, or a quote in its first line is never closed"
        ));
    };
    let (best, named) = reading.best_header(names);
    if dataset.header == Some(false) {
        // A header was added to a file that is declared to have none.
        return Ok((named == names.len() && named > 1).then_some(best));
    }
    if named > 0 {
        return Ok(Some(best));
    }
    if !names.is_empty() {
        return Err(invalid!(
            "{file} has none of the declared columns, {}\nIts first row is {}. If that is data, set \
             `header: false` for the dataset.",
            listed(dataset.columns.keys().map(String::as_str)),
            quoted(&first.cells.join(&char::from(reading.dialect.separator).to_string())),
        ));
    }
    let title = if dataset.skip_lines.is_some() { 0 } else { reading.title_rows() };
    if title > 0 {
        let rows = plural(title as u64, "row");
        warnings.push(format!(
            "{file}: skipped {rows} above the header; set `skip_lines` if that is wrong"
        ));
    }
    if dataset.header.is_none() && reading.is_data(title) {
        warnings.push(format!(
            "{file} seems to have no header, so its columns are _c0, _c1 and so on; set `header: true` if it has one"
        ));
        return Ok(None);
    }
    Ok(Some(title))
}

/// Names blank and repeated columns by their position, as Spark does. Gives the repeated names.
fn make_distinct(names: &mut [String]) -> Vec<String> {
    let (mut seen, mut repeated) = (HashSet::new(), Vec::new());
    for (index, name) in names.iter_mut().enumerate() {
        if name.is_empty() {
            *name = format!("_c{index}");
        } else if seen.contains(&name.to_lowercase()) && !repeated.contains(name) {
            repeated.push(name.clone());
        }
        while !seen.insert(name.to_lowercase()) {
            *name += &index.to_string();
        }
    }
    repeated
}
