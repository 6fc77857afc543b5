//! Builds a column from one field of many CSV rows: the scan's inner loops.

use lacrime_spec::dataset::{DateOrder, DecimalMark, Tidy, Type};

use super::buffer::Values;
use super::column::Column;
use super::fast::{self, WINDOW, Window};
use super::fields::Fields;
use crate::fault::Fault;
use crate::plan::Mark;

impl Column {
    pub fn extend(&mut self, fields: &Fields) -> Result<(), Fault> {
        let before = self.rows();
        let usual = self.common.null_values.is_empty() && self.plan.rules.format.is_none();
        let outcome = self.extend_with(fields, usual);
        // Text was copied unchecked. One look at all of it nearly always clears it.
        let takes_utf8 = self.code_page.is_none() && self.tidy() != Tidy::All;
        if let Values::Bytes { bytes, ends } = &mut self.buffer.values {
            let added = &bytes[ends[before] as usize..];
            let is_letter_start =
                |&end: &i32| bytes.get(end as usize).is_none_or(|byte| byte & 0xc0 != 0x80);
            let is_utf8 = || {
                simdutf8::basic::from_utf8(added).is_ok()
                    && ends[before..].iter().all(is_letter_start)
            };
            if usual && !added.is_ascii() && !(takes_utf8 && is_utf8()) {
                bytes.truncate(ends[before] as usize);
                ends.truncate(before + 1);
                self.buffer.nulls.retain(|&row| (row as usize) < before);
                return self.extend_with(fields, false);
            }
        }
        outcome
    }

    fn extend_with(&mut self, fields: &Fields, fast_paths: bool) -> Result<(), Fault> {
        let mut scratch = Vec::new();
        let mut rest = *fields;
        loop {
            let taken = if fast_paths { self.take_usual(&rest) } else { 0 };
            let Some((&first, after)) = rest.firsts[taken..].split_first() else {
                return Ok(());
            };
            let (value, form, at) = fields.value(first, &mut scratch);
            self.push(value, form, at)?;
            rest.firsts = after;
        }
    }

    /// Adds values up to the first unusual one, and gives their number.
    fn take_usual(&mut self, fields: &Fields) -> usize {
        let tidy = self.tidy();
        let rules = &self.plan.rules;
        let nulls = &mut self.buffer.nulls;
        let keeps_zeros = self.plan.inferred.is_some();
        let is_code = move |window: &Window, length: usize| {
            keeps_zeros && window[0] == b'0' && length > 1 && window[1].is_ascii_digit()
        };
        let whole = move |window: &Window, length: usize| {
            if is_code(window, length) { None } else { fast::whole(window, length) }
        };
        match (&mut self.buffer.values, rules.kind) {
            (Values::Bytes { bytes, ends }, _) => {
                let width = rules.width.map(usize::from);
                take_text(fields, bytes, ends, nulls, tidy, width)
            }
            (Values::Narrow(values), Type::Int) => {
                take_numbers(fields, values, nulls, |window, length| {
                    whole(window, length)?.try_into().ok()
                })
            }
            (Values::Wide(values), Type::Bigint) => take_numbers(fields, values, nulls, whole),
            (Values::Narrow(values), Type::Date) => {
                let day_first = rules.order.map(|order| order == DateOrder::DayFirst);
                let time = &self.known_time;
                take_numbers(fields, values, nulls, |window, length| {
                    fast::date(window, length, day_first, time)
                })
            }
            (Values::Doubles(values), _) if self.plan.mark != Mark::Unknown => {
                let mark =
                    if self.plan.mark == Mark::Known(DecimalMark::Comma) { b',' } else { b'.' };
                take_numbers(fields, values, nulls, |window, length| {
                    if is_code(window, length) { None } else { fast::double(window, length, mark) }
                })
            }
            _ => 0,
        }
    }
}

#[inline(never)]
pub fn take_numbers<T: Default + Copy>(
    fields: &Fields,
    values: &mut Vec<T>,
    nulls: &mut Vec<u32>,
    read: impl Fn(&Window, usize) -> Option<T>,
) -> usize {
    let (fields, before) = (*fields, values.len());
    // Working in groups keeps the growth of vectors, and so all calls, out of the inner loop.
    for firsts in fields.firsts.chunks(64) {
        let (mut group, mut count, mut empty) = ([T::default(); 64], 0, 0_u64);
        for (&first, slot) in firsts.iter().zip(&mut group) {
            let Some((_, length, window, _)) = fields.plain(first) else { break };
            if length == 0 {
                empty |= 1 << count;
            } else if let Some(value) = read(window, length) {
                *slot = value;
            } else {
                break;
            }
            count += 1;
        }
        while empty != 0 {
            nulls.push(values.len() as u32 + empty.trailing_zeros());
            empty &= empty - 1;
        }
        values.extend_from_slice(&group[..count]);
        if count < firsts.len() {
            break;
        }
    }
    values.len() - before
}

#[inline(never)]
pub fn take_text(
    fields: &Fields,
    bytes: &mut Vec<u8>,
    ends: &mut Vec<i32>,
    nulls: &mut Vec<u32>,
    tidy: Tidy,
    code_width: Option<usize>,
) -> usize {
    let (fields, mut text, mut taken) = (*fields, std::mem::take(bytes), std::mem::take(ends));
    let (before, mut null_count) = (taken.len(), nulls.len());
    taken.reserve(fields.firsts.len());
    for &first in fields.firsts {
        let Some((start, length, window, quoted)) = fields.plain(first) else {
            break;
        };
        // Many text columns are often empty, so nothing here branches on that.
        let is_null = length == 0;
        let from_end = |count: usize| fields.padded[start + length.saturating_sub(count)];
        let is_space = |byte: u8| (byte == b' ') | (byte == b'\t');
        let trims = (tidy == Tidy::All) | (tidy == Tidy::Unquoted) & !quoted;
        let mut unusual = trims & (is_space(window[0]) | is_space(from_end(1)));
        if let Some(width) = code_width {
            let is_mark =
                |byte: u8| (byte == b'.') | (byte == b',') | (byte == b' ') | (byte >= 0x80);
            unusual |= (length < width) | is_mark(from_end(2)) | is_mark(from_end(4));
        }
        if unusual & !is_null {
            break;
        }
        if null_count == nulls.len() {
            nulls.resize(null_count + 16, 0);
        }
        nulls[null_count] = taken.len() as u32 - 1;
        null_count += usize::from(is_null);
        let end = text.len() + length;
        if length <= WINDOW {
            text.extend_from_slice(window);
            text.truncate(end);
        } else {
            text.extend_from_slice(&fields.padded[start..start + length]);
        }
        taken.push(end as i32);
    }
    nulls.truncate(null_count);
    (*bytes, *ends) = (text, taken);
    ends.len() - before
}
