//! Builds rows from JSON records by Spark's rules. A record is a line, or with `multiLine` a
//! file. It holds an object, or an array of objects that gives a row for each.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::ArrayRef;

use super::json_lexer::{Lexer, NotJson, Token};
use super::json_nodes::{Fit, Members};
use super::malformed::{RowLedger, unfit_values};
use super::times::Times;
use crate::fault::{Fault, quoted};
use crate::input::Chunk;
use crate::parser::{Builder, Feeding, Parser, Warn};
use crate::plan::{ColumnPlan, Common, Origin};
use crate::spark_settings::{Charset, JsonSettings};

/// Calls `record` with each record of the text that is not blank, its position, and whether its
/// bytes were all letters. Gives the bytes that the complete records take.
pub fn each_record(
    settings: &JsonSettings,
    text: &[u8],
    ends_file: bool,
    mut record: impl FnMut(&str, usize, bool) -> Result<(), Fault>,
) -> Result<usize, Fault> {
    let end = match &settings.line_end {
        _ if ends_file => text.len(),
        Some(line_end) => line_end.after_last(text).unwrap_or(0),
        None => 0,
    };
    let (text, mut next) = (&text[..end], 0);
    while next < end {
        let place;
        (place, next) = match &settings.line_end {
            Some(line_end) => line_end.line_at(text, next),
            None => (0..end, end),
        };
        let (at, bytes) = (place.start, &text[place]);
        match (simdutf8::basic::from_utf8(bytes), settings.charset) {
            _ if bytes.trim_ascii_start().is_empty() => {}
            (Ok(text), Charset::Utf8) => record(text, at, true)?,
            (_, charset) => record(&charset.decode(bytes), at, charset != Charset::Utf8)?,
        }
    }
    Ok(end)
}

pub struct JsonColumns {
    settings: Arc<JsonSettings>,
    common: Arc<Common>,
    times: Times,
    members: Members,
    /// The members' types, for messages.
    kinds: Vec<String>,
    ledger: RowLedger,
    unreadable_records: usize,
}

impl JsonColumns {
    pub fn new(
        settings: &Arc<JsonSettings>,
        plans: &[&ColumnPlan],
        common: &Arc<Common>,
    ) -> Result<JsonColumns> {
        let read = || plans.iter().filter(|plan| plan.origin != Origin::CorruptRecord);
        let shapes: Vec<_> = read().map(|plan| plan.shape()).collect();
        let kind =
            |plan: &&ColumnPlan| lacrime_types::type_name(&plan.data_type(&common.time_zone));
        Ok(JsonColumns {
            times: Times::new(&settings.times)?,
            members: Members::new(read().map(|plan| &plan.name).zip(&shapes)),
            kinds: read().map(kind).collect(),
            ledger: RowLedger::new(settings.mode, &common.dataset, plans),
            settings: Arc::clone(settings),
            common: Arc::clone(common),
            unreadable_records: 0,
        })
    }

    fn add_rows(&mut self, mut lexer: Lexer) -> Result<Fit, NotJson> {
        let mut fit = Fit::Fully;
        let mut add_row = |token: Token, lexer: &mut Lexer| {
            let Token::Object = token else { return Err(NotJson) };
            fit = fit.max(self.members.read(self.ledger.built, lexer, &self.times)?);
            self.ledger.built += 1;
            Ok(())
        };
        if lexer.peek().is_some() {
            match lexer.token()? {
                Token::Array => lexer.elements(|lexer| add_row(lexer.token()?, lexer))?,
                token => add_row(token, &mut lexer)?,
            }
        }
        Ok(fit)
    }

    fn add_record(&mut self, record: &str, at: usize, is_text: bool) -> Result<(), Fault> {
        let before = self.ledger.built;
        let lexer = Lexer::new(record, self.settings.syntax);
        let outcome = if is_text { self.add_rows(lexer) } else { Err(NotJson) };
        match outcome {
            Ok(Fit::Fully) => return Ok(()),
            Ok(_) => {}
            Err(NotJson) => {
                self.members.truncate(before);
                self.members.end_row(before);
                self.ledger.built = before + 1;
                self.unreadable_records += 1;
            }
        }
        let reason = || {
            let mut members = self.members.all.iter().zip(&self.kinds);
            match members.find(|(member, _)| outcome.is_ok() && member.unfit > 0) {
                Some((member, kind)) => format!("its {} is no {kind}", quoted(&member.name)),
                None => "it is no JSON object, nor an array of objects".to_owned(),
            }
        };
        self.ledger.malformed(before..self.ledger.built, record, at, reason)
    }

    fn add(&mut self, text: &[u8], ends_file: bool) -> Result<usize, Fault> {
        let settings = Arc::clone(&self.settings);
        each_record(&settings, text, ends_file, |record, at, is_text| {
            self.add_record(record, at, is_text)
        })
    }
}

impl Parser for JsonColumns {
    fn feeding(&self) -> Feeding {
        Feeding::like_spark(self.settings.line_end.is_none())
    }

    fn last_row_start(&self, behind: &[u8], _starts_a_row: bool) -> Option<usize> {
        self.settings.line_end.as_ref()?.after_last(behind)
    }

    fn parse(&mut self, chunk: Chunk) -> Result<usize, Fault> {
        self.add(chunk.text, false)
    }

    fn finish(&mut self, rest: &[u8], ends_file: bool) -> Result<(), Fault> {
        if ends_file { self.add(rest, true).map(drop) } else { Ok(()) }
    }
}

impl Builder for JsonColumns {
    fn rows(&self) -> usize {
        self.ledger.kept()
    }

    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>> {
        let unreadable = || match self.settings.line_end {
            Some(_) => {
                "made rows of nulls from {count} of the lines, as they hold no JSON object; \
                        if objects span lines, set the option `multiLine`"
            }
            None => "made rows of nulls from {count} of the files, as they hold no JSON object",
        };
        let count = std::mem::take(&mut self.unreadable_records);
        self.ledger.warn_of_nulls(|| unreadable().to_owned(), count, warn);
        for (member, kind) in self.members.all.iter_mut().zip(&self.kinds) {
            let count = std::mem::take(&mut member.unfit);
            self.ledger.warn_of_nulls(|| unfit_values(&member.name, kind), count, warn);
        }
        self.ledger.finish(self.members.finish(&self.common.time_zone)?, warn)
    }
}
