//! `LIKE`, and the search for a constant text in a whole array at once.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, StringArray,
};
use datafusion::arrow::compute::like;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::{DataFusionError, Result};
use lacrime_types::Typed;
use memchr::memmem::Finder;

use crate::builder::Want::Text;
use crate::builder::{Builder, Built};
use crate::kernel::Args;
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.compose("like ilike", 2..=3, plan_like);
    registry.kernel("like", run_like);
}

fn plan_like(call: &Builder) -> Built {
    let escape = if call.count() > 2 { call.constant_text(2)? } else { r"\".to_owned() };
    if escape.chars().count() != 1 {
        return Err(call.refuse("the escape must be one character"));
    }
    let side = |position| {
        if call.name == "ilike" {
            call.scalar("lower", vec![call.arg(position, Text)?])
        } else {
            call.arg(position, Text)
        }
    };
    let pattern = side(1)?;
    if let Some(Some(Some(text))) = pattern.literal().as_ref().map(|pattern| pattern.try_as_str()) {
        with_backslashes(text, &escape)?;
    }
    apply("like", vec![side(0)?, pattern, Typed::constant(escape)], DataType::Boolean)
}

/// The pattern as Arrow reads it. An escape may precede only a wildcard or itself.
fn with_backslashes(pattern: &str, escape: &str) -> Result<String, String> {
    let mut out = String::with_capacity(pattern.len());
    let mut letters = pattern.chars();
    while let Some(letter) = letters.next() {
        let escaped = escape.starts_with(letter);
        let next = if escaped {
            letters.next().filter(|next| matches!(next, '%' | '_') || *next == letter)
        } else {
            Some(letter)
        };
        let next = next.ok_or_else(|| {
            format!(
                "in the LIKE pattern `{pattern}`, \
                 `{escape}` must be followed by `%`, `_` or `{escape}`"
            )
        })?;
        if next == '\\' || (escaped && matches!(next, '%' | '_')) {
            out.push('\\');
        }
        out.push(next);
    }
    Ok(out)
}

fn run_like(args: &Args) -> Result<ArrayRef> {
    let (texts, first) = (args.array(0)?, args.row(0));
    let escape = first.text(2).unwrap_or_default();
    if let Some(pattern) = first.text(1).filter(|_| args.is_constant(1)) {
        let pattern = with_backslashes(pattern, escape).map_err(DataFusionError::Execution)?;
        if let Some(parts) = inner_parts(&pattern) {
            return Ok(holds_in_order(texts.as_string(), &parts));
        }
        return Ok(Arc::new(like(&texts, &StringArray::new_scalar(pattern))?));
    }
    let patterns = args.strings(|row| {
        row.valid(0).and_then(|_| row.check(with_backslashes(row.text(1)?, escape)))
    })?;
    Ok(Arc::new(like(&texts, &patterns)?))
}

/// The texts between the `%` of a pattern that starts and ends with one, and has no other wildcard.
fn inner_parts(pattern: &str) -> Option<Vec<&str>> {
    let inner = pattern.strip_prefix('%')?.strip_suffix('%')?;
    let parts: Vec<&str> = inner.split('%').filter(|part| !part.is_empty()).collect();
    (!inner.contains(['_', '\\']) && !parts.is_empty()).then_some(parts)
}

/// Whether each text holds all the parts, in order. There is a part, and none is empty.
///
/// The first is looked for in the bytes of all rows together, so a row that lacks it costs little.
pub fn holds_in_order(texts: &StringArray, parts: &[&str]) -> ArrayRef {
    let finders: Vec<Finder> = parts.iter().map(Finder::new).collect();
    let (ends, mut found) = (texts.value_offsets(), BooleanBufferBuilder::new(texts.len()));
    let bytes = &texts.value_data()[..ends[texts.len()] as usize];
    found.append_n(texts.len(), false);
    let mut row = 0;
    while let Some(at) = finders[0].find(&bytes[ends[row] as usize..]) {
        let at = at + ends[row] as usize;
        row += ends[row + 1..].iter().take_while(|&&end| end as usize <= at).count();
        let rest = bytes.get(at + parts[0].len()..ends[row + 1] as usize);
        let after = |rest: &[u8], part: &Finder| Some(part.find(rest)? + part.needle().len());
        let holds = |rest| {
            finders[1..].iter().try_fold(rest, |rest: &[u8], part| rest.get(after(rest, part)?..))
        };
        if rest.and_then(holds).is_some() {
            found.set_bit(row, true);
        }
        row += 1;
    }
    Arc::new(BooleanArray::new(found.finish(), texts.nulls().cloned()))
}
