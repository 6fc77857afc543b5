//! A column being built, and the general reader of one value.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use lacrime_base::invalid;
use lacrime_spec::dataset::{DecimalMark, Encoding, Tidy, Type};
use lacrime_storage::Location;
use lacrime_types::pattern::Pattern;
use lacrime_types::time::Zone;

use super::bad::Bad;
use super::buffer::{Buffer, Value, Values};
use super::fast::KnownTime;
use super::fields::Form;
use super::number::{self, Number, Written};
use super::time::{self, Moment};
use crate::fault::{Fault, quoted};
use crate::plan::{ColumnPlan, Common, Mark, Origin};

pub struct Column {
    pub plan: ColumnPlan,
    pub(super) common: Arc<Common>,
    pub(super) code_page: Option<Encoding>,
    pub(super) buffer: Buffer,
    pub(super) known_time: KnownTime,
    zone: Option<Zone>,
    pattern: Option<Pattern>,
    made_null: usize,
    scratch: Vec<u8>,
}

impl Column {
    pub(super) fn tidy(&self) -> Tidy {
        self.plan.rules.tidy.unwrap_or(self.common.tidy)
    }

    pub fn new(
        plan: ColumnPlan,
        common: &Arc<Common>,
        code_page: Option<Encoding>,
    ) -> Result<Column> {
        let pattern =
            plan.rules.format.as_ref().map(|format| Pattern::for_datasets(format.as_str()));
        Ok(Column {
            zone: (plan.rules.kind == Type::Timestamp)
                .then(|| Zone::parse(&common.time_zone))
                .transpose()
                .map_err(|error| invalid!("{error}"))?,
            pattern: pattern.transpose().map_err(|error| {
                invalid!("the `format` of {} in `{}`: {error}", quoted(&plan.name), common.dataset)
            })?,
            buffer: Buffer::new(plan.rules.kind),
            plan,
            common: Arc::clone(common),
            code_page,
            known_time: KnownTime::default(),
            made_null: 0,
            scratch: Vec::new(),
        })
    }

    pub fn rows(&self) -> usize {
        self.buffer.rows()
    }

    pub fn push_null(&mut self) {
        self.buffer.push_null();
    }

    /// Adds the geometry that `write` appends. One that fails is a bad value.
    pub fn push_binary(
        &mut self,
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        match self.buffer.push_written(write) {
            Ok(()) => {}
            Err(_) if self.plan.rules.null_if_bad => self.make_null(),
            Err(fault) => {
                return Err(Fault { column: Some(quoted(&self.plan.name)), ..fault });
            }
        }
        Ok(())
    }

    fn make_null(&mut self) {
        self.made_null += 1;
        self.push_null();
    }

    /// Adds the value that stands at position `at` of a chunk.
    pub fn push(&mut self, raw: &[u8], form: Form, at: usize) -> Result<(), Fault> {
        let text = match self.code_page {
            Some(page) => Some(page.0.decode_without_bom_handling(raw).0),
            None => std::str::from_utf8(raw).ok().map(Cow::Borrowed),
        };
        let outcome =
            text.as_deref().ok_or(Bad::NotUtf8).and_then(|text| self.push_text(text, form));
        match outcome {
            Ok(()) => {}
            Err(bad) if bad.can_be_null() && self.plan.rules.null_if_bad => self.make_null(),
            Err(bad) => {
                let text = text.unwrap_or_else(|| String::from_utf8_lossy(raw));
                let mut column = quoted(&self.plan.name);
                if let (Origin::Field(index), Form::Bare | Form::Quoted) = (&self.plan.origin, form)
                {
                    column = format!("{} ({column})", index + 1);
                }
                let text = text.trim();
                let would_be_amount = self.plan.rules.kind.is_number()
                    && Written::parse(text, true).is_some()
                    && Written::parse(text, false).is_none();
                return Err(Fault::in_column(
                    at,
                    column,
                    bad.message(text, &self.plan, would_be_amount),
                ));
            }
        }
        Ok(())
    }

    /// Adds a value that we have spelled ourselves, so that the column's `format` does not apply.
    pub fn push_standard(&mut self, text: &str) -> Result<(), Fault> {
        let pattern = self.pattern.take();
        let pushed = self.push(text.as_bytes(), Form::Literal, 0);
        self.pattern = pattern;
        pushed
    }

    fn push_text(&mut self, text: &str, form: Form) -> Result<(), Bad> {
        let is_text = matches!(self.buffer.values, Values::Bytes { .. });
        let text =
            if is_text { tidied(text, form, self.tidy()) } else { Cow::Borrowed(text.trim()) };
        let is_empty = text.is_empty() && !(is_text && form == Form::Verbatim);
        if is_empty || self.common.null_values.iter().any(|null| *null == text) {
            self.push_null();
            return Ok(());
        }
        if let Values::Bytes { bytes, ends } = &mut self.buffer.values {
            match self.plan.rules.width {
                Some(width) => number::restore_code(&text, width.into(), bytes),
                None => bytes.extend_from_slice(text.as_bytes()),
            }
            ends.push(bytes.len() as i32);
            return Ok(());
        }
        let value = self.read(&text, form)?;
        self.buffer.push(value);
        Ok(())
    }

    fn read(&mut self, text: &str, form: Form) -> Result<Value, Bad> {
        let whole = |bits: u32| match self.number(text, form)?.scaled(0) {
            Some((_, false)) => Err(Bad::Unreadable),
            Some((value, _)) if matches!(value >> (bits - 1), 0 | -1) => Ok(value),
            _ => Err(Bad::OutOfRange),
        };
        Ok(Value::Integer(match self.plan.rules.kind {
            Type::Tinyint => whole(8)?,
            Type::Smallint => whole(16)?,
            Type::Int => whole(32)?,
            Type::Bigint => whole(64)?,
            Type::Decimal(precision, scale) => match self.number(text, form)?.scaled(scale) {
                Some((_, false)) if self.plan.inferred.is_some() => return Err(Bad::Unreadable),
                Some((value, _)) if value.abs() < 10_i128.pow(precision.into()) => value,
                _ => return Err(Bad::OutOfRange),
            },
            Type::Float | Type::Double => {
                let value = match number::special_double(text) {
                    Some(value) => value,
                    None => {
                        self.number(text, form)?.double(&mut self.scratch).ok_or(Bad::OutOfRange)?
                    }
                };
                return Ok(Value::Double(value));
            }
            Type::Date => {
                let moment = self.moment(text)?;
                if self.plan.inferred.is_some() && moment.date_length < text.len() {
                    return Err(Bad::Unreadable);
                }
                self.known_time = KnownTime::new(&text.as_bytes()[moment.date_length..]);
                moment.days.into()
            }
            Type::Timestamp | Type::TimestampNtz => {
                let moment = self.moment(text)?;
                self.zone
                    .map_or(Some(moment.wall_micros()), |zone| moment.instant(zone))
                    .ok_or(Bad::OutOfRange)?
                    .into()
            }
            Type::Boolean => {
                let is_any =
                    |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
                let value = is_any(["true", "t", "yes", "y", "1"]);
                let readable = value || is_any(["false", "f", "no", "n", "0"]);
                return readable.then_some(Value::Boolean(value)).ok_or(Bad::Unreadable);
            }
            Type::String | Type::Code | Type::Geometry => return Err(Bad::Unreadable),
        }))
    }

    fn number<'a>(&self, text: &'a str, form: Form) -> Result<Number<'a>, Bad> {
        if self.plan.inferred.is_some() && number::is_zero_padded(text.as_bytes()) {
            return Err(Bad::Unreadable);
        }
        let mark =
            if form == Form::Literal { Mark::Known(DecimalMark::Point) } else { self.plan.mark };
        let written = Written::parse(text, self.plan.rules.amount).ok_or(Bad::Unreadable)?;
        written.settle(mark, self.plan.rules.kind.is_whole())
    }

    fn moment(&self, text: &str) -> Result<Moment, Bad> {
        match &self.pattern {
            Some(pattern) => time::moment_by_pattern(text, pattern).ok_or(Bad::Unreadable),
            None => time::moment(text.as_bytes(), self.plan.rules.order),
        }
    }

    /// Hands over the values so far, and reports those that were made null.
    pub fn take(&mut self, warn: &mut dyn FnMut(String, usize)) -> Result<ArrayRef> {
        if self.made_null > 0 {
            let (dataset, column) = (&self.common.dataset, quoted(&self.plan.name));
            let warning =
                format!("{dataset}: made {{count}} of the values of {column} null, as unreadable");
            warn(warning, std::mem::take(&mut self.made_null));
        }
        self.buffer.finish(self.plan.rules.kind, &self.common.time_zone)
    }
}

fn tidied(text: &str, form: Form, tidy: Tidy) -> Cow<'_, str> {
    const SPACES: [char; 2] = [' ', '\t'];
    match (form, tidy) {
        (Form::Bare | Form::Quoted, Tidy::All) if !text.is_ascii() => Cow::Owned(
            crate::names::composed(text.replace('\u{a0}', " ").trim_matches(SPACES)).into_owned(),
        ),
        (Form::Bare | Form::Quoted, Tidy::All) | (Form::Bare, Tidy::Unquoted) => {
            text.trim_matches(SPACES).into()
        }
        _ => text.into(),
    }
}

/// The value that a `key=value` folder above `file` gives a column.
pub fn constant(
    text: Option<&str>,
    plan: &ColumnPlan,
    common: &Arc<Common>,
    file: &Location,
) -> Result<ScalarValue> {
    let Some(text) = text else {
        return Ok(ScalarValue::try_new_null(&plan.data_type(&common.time_zone))?);
    };
    // A folder such as `month=01` holds a number, though such a value in a file would be a code.
    let mut column = Column::new(ColumnPlan { inferred: None, ..plan.clone() }, common, None)?;
    let pushed = column.push(text.as_bytes(), Form::Literal, 0);
    pushed.map_err(|fault| anyhow!("{file}, the folder for {}: {fault}", quoted(&plan.name)))?;
    Ok(ScalarValue::try_from_array(&column.take(&mut |_, _| ())?, 0)?)
}
