//! The text functions that count bytes, not characters, when they are given binary.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use lacrime_types::Typed;

use crate::builder::Builder;
use crate::builder::Want::{Bytes, Int};
use crate::registry::{Registry, apply};

fn are_binary(call: &Builder, positions: impl IntoIterator<Item = usize>) -> bool {
    positions
        .into_iter()
        .all(|position| call.args.get(position).is_none_or(|arg| arg.data_type == DataType::Binary))
}

/// Must run after the functions on text are registered.
pub fn register(registry: &mut Registry) {
    let first = |call: &Builder| are_binary(call, [0]);
    let first_two = |call: &Builder| are_binary(call, [0, 1]);
    registry.overload("substring substr", first, |call| {
        let args = vec![call.given(0), call.arg(1, Int)?, call.arg_or(2, Int, i32::MAX)?];
        apply("substring_bytes", args, DataType::Binary)
    });
    registry.overload("left", first, |call| {
        call.scalar("substring", vec![call.given(0), Typed::constant(1), call.given(1)])
    });
    registry.kernel("substring_bytes", |args| {
        args.bytes(|row, out| {
            out.extend_from_slice(substring(row.bytes(0)?, row.int(1)?.into(), row.int(2)?.into()));
            Some(())
        })
    });
    registry.overload("overlay", first_two, |call| {
        apply("overlay_bytes", call.args_as(&[Bytes, Bytes, Int])?, DataType::Binary)
    });
    registry.kernel("overlay_bytes", |args| {
        args.bytes(|row, out| {
            let (bytes, new, position) = (row.bytes(0)?, row.bytes(1)?, i64::from(row.int(2)?));
            let length = Some(i64::from(row.int_or(3, -1)?))
                .filter(|length| *length >= 0)
                .unwrap_or(new.len() as i64);
            out.extend(
                [
                    substring(bytes, 1, position - 1),
                    new,
                    substring(bytes, position + length, i32::MAX.into()),
                ]
                .concat(),
            );
            Some(())
        })
    });
    registry.overload(
        "lpad rpad",
        |call| are_binary(call, [0, 2]),
        |call| {
            let padding = call.arg_or(2, Bytes, ScalarValue::Binary(Some(vec![0])))?;
            let args = vec![
                call.given(0),
                call.arg(1, Int)?,
                padding,
                Typed::constant(call.name == "lpad"),
            ];
            apply("pad_bytes", args, DataType::Binary)
        },
    );
    registry.kernel("pad_bytes", |args| {
        args.bytes(|row, out| {
            let (bytes, width, padding) =
                (row.bytes(0)?, row.int(1)?.max(0) as usize, row.bytes(2)?);
            let bytes = &bytes[..width.min(bytes.len())];
            row.room_for_bytes(width)?;
            let padding = padding.iter().cycle().take(width - bytes.len());
            if row.flag(3)? {
                out.extend(padding.chain(bytes))
            } else {
                out.extend(bytes.iter().chain(padding))
            }
            Some(())
        })
    });
    registry.overload("contains startswith endswith", first_two, |call| {
        apply(
            "find_bytes",
            vec![call.given(0), call.given(1), Typed::constant(call.name)],
            DataType::Boolean,
        )
    });
    registry.kernel("find_bytes", |args| {
        args.flags(|row| {
            let (bytes, part) = (row.bytes(0)?, row.bytes(1)?);
            Some(match row.text(2)? {
                "startswith" => bytes.starts_with(part),
                "endswith" => bytes.ends_with(part),
                _ => memchr::memmem::find(bytes, part).is_some(),
            })
        })
    });
    registry.overload("reverse", first, |call| {
        apply("reverse_bytes", vec![call.given(0)], DataType::Binary)
    });
    registry.kernel("reverse_bytes", |args| {
        args.bytes(|row, out| row.bytes(0).map(|bytes| out.extend(bytes.iter().rev())))
    });
    registry.overload(
        "elt",
        |call| are_binary(call, 1..call.count()),
        |call| {
            let choices = call.scalar("array", call.args[1..].to_vec())?;
            let position =
                call.scalar("try_subtract", vec![call.arg(0, Int)?, Typed::constant(1)])?;
            call.scalar("get", vec![choices, position])
        },
    );
}

/// A negative position counts from the end.
fn substring(bytes: &[u8], position: i64, length: i64) -> &[u8] {
    let size = bytes.len() as i64;
    let start = if position < 0 { size + position } else { (position - 1).max(0) };
    let (from, to) = (start.clamp(0, size), (start + length).clamp(0, size));
    &bytes[from as usize..to.max(from) as usize]
}
