//! What one CSV file holds: its dialect, its columns, and evidence of how values are spelled.

use std::collections::HashSet;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_base::units::plural;
use lacrime_spec::dataset::{ColumnRules, Dataset, Tidy};

use super::evidence::Evidence;
use super::head::{Described, Found, Head, Request};
use super::header::name_columns;
use super::sniff::best_reading;
use crate::csv::{Consumer, CsvParser};
use crate::fault::Fault;
use crate::input::Chunk;
use crate::names::{assign, loose};
use crate::parser::Parser;
use crate::plan::{DataFile, Dialect, Layout, MAX_COLUMNS, Mark, Origin};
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
    let (width, rows) = reading.top.usual_width();
    width > 1 && rows > 1 && rows * 10 >= reading.top.rows.len() * 9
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
        if reading.top.rows.len() >= 5 || !head.grow(request.store).await? {
            break reading;
        }
    };
    let file_name = head.stored.location.to_string();
    let mut warnings = Vec::new();
    let header = reading.top.find_header(dataset, &loose_names, &file_name, &mut warnings)?;

    let mut dialect = reading.dialect.clone();
    let (mut names, data_start) = match header.map(|index| &reading.top.rows[index]) {
        Some(row) => (row.cells.clone(), row.end),
        None => {
            // With no row to go by, the file has whatever was declared.
            let width =
                if reading.top.rows.is_empty() || dataset.ragged_rows { declared.len() } else { 0 };
            let name = |index: usize| declared.get(index).copied().unwrap_or_default().to_owned();
            let start = reading.top.rows.first().map(|row| row.start);
            let names = (0..width.max(reading.top.usual_width().0)).map(name).collect();
            (names, start.unwrap_or_else(|| head.after_lines(dataset.skip_lines.unwrap_or(0))))
        }
    };
    if names.len() > MAX_COLUMNS {
        let count = plural(names.len() as u64, "column");
        return Err(invalid!("{file_name} has {count}; the limit is {MAX_COLUMNS}"));
    }
    dialect.width = names.len();
    dialect.header = header
        .map(|index| &reading.top.rows[index])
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
    let file = DataFile {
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
    name_columns(&mut names, dataset, &loose_names, &file_name, &mut warnings);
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
