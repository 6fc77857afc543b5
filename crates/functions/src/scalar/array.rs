//! Making, cutting and joining arrays.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Int32Array, Int64Array, StructArray, new_empty_array, new_null_array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{ScalarValue, exec_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Operator};
use lacrime_types::{self as types, Typed, array_of};

use super::array_search::with_element;
use crate::builder::Want::{self, Int};
use crate::builder::{Builder, Built, element_type};
use crate::kernel::{Args, gather, list_array};
use crate::keys::validity;
use crate::registry::{MANY, Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.compose("array", 0..=MANY, |call| {
        let (values, element) = call.unify(call.args.clone())?;
        apply("array", values, array_of(element))
    });
    registry.kernel("array", |args| match args.count() {
        0 => {
            list_array(OffsetBuffer::new_zeroed(args.rows), new_empty_array(&DataType::Null), None)
        }
        count => args.lists(&args.all_held(), |row, out| {
            out.extend((0..count).map(|position| (position, row.at(position))));
            Some(())
        }),
    });
    registry.compose("array_repeat", 2..=2, |call| {
        apply(
            "array_repeat",
            vec![call.given(0), call.arg(1, Int)?],
            array_of(call.type_of(0).clone()),
        )
    });
    registry.kernel("array_repeat", |args| {
        args.lists(&[args.held(0)], |row, out| {
            let times = row.int(1)?.max(0) as usize;
            row.room_for_elements(times)
                .map(|()| out.extend(std::iter::repeat_n((0, row.at(0)), times)))
        })
    });
    registry.compose("sequence", 2..=3, plan_sequence);
    registry.kernel("sequence", sequence);

    registry.compose("size cardinality", 1..=1, |call| {
        let collection = call.arg(
            0,
            if matches!(call.type_of(0), DataType::Map(..)) { Want::Map } else { Want::Array },
        )?;
        apply("size", vec![collection], DataType::Int32)
    });
    registry.kernel("size", |args| {
        args.ints(|row| Some(row.list(0).map_or(-1, |list| list.len() as i32)))
    });
    registry.function("array_size", (1, &[Want::Array]), Int, |args| {
        args.ints(|row| Some(row.list(0)?.len() as i32))
    });
    registry.compose("get", 2..=2, |call| element(call, "get"));
    registry.kernel("get", |args| {
        args.picks(args.elements(0), |row| row.list(0)?.nth(row.int(1)?.try_into().ok()?))
    });
    registry.compose("element_at try_element_at", 2..=2, |call| match call.type_of(0) {
        DataType::Map(..) => super::map::lookup(call.given(0), call.given(1), call.time_zone),
        _ => element(call, "element_at"),
    });
    registry.kernel("element_at", |args| {
        args.picks(args.elements(0), |row| match (row.list(0)?, row.int(1)?) {
            (_, 0) => row.fail(
                "`element_at`: elements are counted from 1, or from -1 at the end".to_owned(),
            ),
            (mut list, n @ 1..) => list.nth(n as usize - 1),
            (mut list, n) => list.nth_back(n.unsigned_abs() as usize - 1),
        })
    });

    registry.function("slice", (3, &[Want::Array, Int, Int]), Want::Array, |args| {
        args.lists(&[args.elements(0)], |row, out| {
            let (list, start, length) = (row.list(0)?, row.int(1)?, row.int(2)?);
            if start == 0 || length < 0 {
                return row.fail(
                    "`slice`: the start counts from 1 or -1, and the length cannot be negative"
                        .to_owned(),
                );
            }
            let skipped = if start > 0 {
                Some(start as usize - 1)
            } else {
                list.len().checked_sub(start.unsigned_abs() as usize)
            };
            out.extend(
                list.skip(skipped.unwrap_or(usize::MAX)).take(length as usize).map(|at| (0, at)),
            );
            Some(())
        })
    });
    registry.function("array_compact", (1, &[Want::Array]), Want::Array, |args| {
        let valid = validity(args.elements(0));
        args.lists(&[args.elements(0)], |row, out| {
            row.list(0).map(|list| out.extend(list.filter(|at| valid(*at)).map(|at| (0, at))))
        })
    });
    registry.kernel("reverse_array", |args| {
        args.lists(&[args.elements(0)], |row, out| {
            row.list(0).map(|list| out.extend(list.rev().map(|at| (0, at))))
        })
    });
    registry.kernel("concat_arrays", |args| {
        let sources: Vec<&ArrayRef> =
            (0..args.count()).map(|position| args.elements(position)).collect();
        args.lists(&sources, |row, out| {
            (0..args.count()).try_for_each(|position| {
                row.list(position).map(|list| out.extend(list.map(|at| (position, at))))
            })
        })
    });
    registry.compose("flatten", 1..=1, |call| match element_type(call.type_of(0)) {
        inner @ DataType::List(_) => apply("flatten", vec![call.given(0)], inner),
        _ => Err(call.wrong_type(0, "an array of arrays")),
    });
    registry.kernel("flatten", |args| {
        let inner = args.elements(0).as_list::<i32>();
        let span = |at: usize| {
            inner
                .is_valid(at)
                .then(|| inner.offsets()[at] as usize..inner.offsets()[at + 1] as usize)
        };
        args.lists(&[inner.values()], |row, out| {
            row.list(0)?.try_for_each(|at| span(at).map(|list| out.extend(list.map(|at| (0, at)))))
        })
    });
    for (name, position) in [("array_append", -1), ("array_prepend", 1)] {
        registry.compose(name, 2..=2, move |call| insert(call, 1, Typed::constant(position)));
    }
    registry.compose("array_insert", 3..=3, |call| insert(call, 2, call.arg(1, Int)?));
    registry.kernel("array_insert", run_insert);
    registry.compose("arrays_zip", 2..=MANY, plan_zip);
    registry.kernel("zip", run_zip);
    registry.kernel("positions", |args| {
        args.lists_of(
            |row, out| row.list(0).map(|list| out.extend(0..list.len() as i32)),
            |positions| Ok(Arc::new(Int32Array::from(positions))),
        )
    });
}

/// An array that counts from 0 and is as long as `list`.
pub fn positions(list: Typed) -> Built {
    apply("positions", vec![list], array_of(DataType::Int32))
}

fn element(call: &Builder, kernel: &str) -> Built {
    let list = call.arg(0, Want::Array)?;
    let returns = element_type(&list.data_type);
    apply(kernel, vec![list, call.arg(1, Int)?], returns)
}

fn insert(call: &Builder, value: usize, position: Typed) -> Built {
    // Nothing is compared, so a map may be added to maps of its type.
    let [list, value] = match call.type_of(0) {
        DataType::List(element) if element.data_type() == call.type_of(value) => {
            [call.given(0), call.given(value)]
        }
        _ => with_element(call, value)?,
    };
    let returns = list.data_type.clone();
    apply("array_insert", vec![list, value, position], returns)
}

/// A position beyond either end pads the array with nulls.
fn run_insert(args: &Args) -> Result<ArrayRef> {
    let null = new_null_array(args.held(1).data_type(), 1);
    args.lists(&[args.elements(0), args.held(1), &null], |row, out| {
        let (list, position) = (row.list(0)?, row.int(2)?);
        if position == 0 {
            return row.fail(
                "`array_insert`: positions are counted from 1, or from -1 at the end".to_owned(),
            );
        }
        let (start, passed) = (out.len(), position.unsigned_abs() as usize - 1);
        row.room_for_elements(passed)?;
        let padding = std::iter::repeat_n((2, 0), passed.saturating_sub(list.len()));
        let elements = list.map(|at| (0, at));
        if position > 0 {
            out.extend(elements.chain(padding));
            out.insert(start + passed, (1, row.at(1)));
        } else {
            out.extend(padding.chain(elements));
            out.insert(out.len() - passed, (1, row.at(1)));
        }
        Some(())
    })
}

/// Each array comes after the name that `struct` would give it, but those with none are numbered from 0.
fn plan_zip(call: &Builder) -> Built {
    let named = |position: usize| {
        let (name, list) = (call.constant_text(2 * position)?, call.given(2 * position + 1));
        let list =
            if list.data_type.is_null() { Typed::null(&array_of(DataType::Null)) } else { list };
        if !matches!(list.data_type, DataType::List(_)) {
            return Err(call.refuse(&format!(
                "argument {} must be an array, not {}",
                position + 1,
                types::type_name(&list.data_type)
            )));
        }
        let unnamed =
            name == format!("col{}", position + 1) && !matches!(list.expr, Expr::Column(_));
        Ok((if unnamed { position.to_string() } else { name }, list))
    };
    zip((0..call.count() / 2).map(named).collect::<Result<_, _>>()?)
}

/// An array of structs, with a field from each array. Short arrays are padded with nulls.
pub fn zip(lists: Vec<(String, Typed)>) -> Built {
    let fields = lists
        .iter()
        .map(|(name, list)| Field::new(name, element_type(&list.data_type), true))
        .collect();
    apply(
        "zip",
        lists.into_iter().map(|(_, list)| list).collect(),
        array_of(DataType::Struct(fields)),
    )
}

fn run_zip(args: &Args) -> Result<ArrayRef> {
    let DataType::Struct(fields) = element_type(&args.returns) else {
        return exec_err!("expected structs");
    };
    args.lists_of(
        |row, out| {
            let longest = (0..args.count())
                .try_fold(0, |longest, position| Some(row.list(position)?.len().max(longest)))?;
            out.extend((0..longest).map(|offset| (row, offset)));
            Some(())
        },
        |places| {
            let column = |position: usize| {
                let elements = args.elements(position);
                let picks = places.iter().map(|(row, offset)| {
                    row.list(position)
                        .and_then(|mut list| list.nth(*offset))
                        .map_or((1, 0), |at| (0, at))
                });
                gather(
                    &[elements, &new_null_array(elements.data_type(), 1)],
                    &picks.collect::<Vec<_>>(),
                )
            };
            Ok(Arc::new(StructArray::try_new(
                fields,
                (0..args.count()).map(column).collect::<Result<_>>()?,
                None,
            )?))
        },
    )
}

fn plan_sequence(call: &Builder) -> Built {
    let ends = call.shared_type(&[call.type_of(0).clone(), call.type_of(1).clone()])?;
    if matches!(ends, DataType::Date32 | DataType::Timestamp(..)) {
        return time_sequence(call, ends);
    }
    let element =
        call.shared_type(&call.args.iter().map(|arg| arg.data_type.clone()).collect::<Vec<_>>())?;
    if !element.is_integer() {
        return Err(call.wrong_type(0, "an integer, a date or a timestamp"));
    }
    apply("sequence", call.args_as(&[Want::Long])?, array_of(element))
}

/// Dates are stepped as timestamps with no zone.
fn time_sequence(call: &Builder, element: DataType) -> Built {
    let (start, stop) = (call.cast(call.given(0), &element)?, call.cast(call.given(1), &element)?);
    let rising = types::compare(Operator::LtEq, start.clone(), stop.clone(), call.time_zone)?;
    let day = |days| Typed::constant(ScalarValue::new_interval_dt(days, 0));
    let step = match call.args.get(2) {
        None => call.choose(rising, day(1), Some(day(-1)))?,
        Some(step) if types::interval::is_interval(&step.data_type) => step.clone(),
        Some(_) => return Err(call.wrong_type(2, "an interval")),
    };
    let moment = if element == DataType::Date32 { types::TIMESTAMP_NTZ } else { element.clone() };
    let args = vec![
        step,
        call.cast(start, &moment)?,
        call.cast(stop, &moment)?,
        Typed::constant(element == DataType::Date32),
    ];
    call.cast(apply("time_sequence", args, array_of(moment))?, &array_of(element))
}

fn sequence(args: &Args) -> Result<ArrayRef> {
    args.lists_of(
        |row, out| {
            let (start, stop) = (i128::from(row.long(0)?), i128::from(row.long(1)?));
            let step = if row.has(2) { row.long(2)?.into() } else { (stop - start).signum() };
            if start != stop && step.signum() != (stop - start).signum() {
                return row.fail(format!(
                    "`sequence`: a step of {step} does not lead from {start} to {stop}"
                ));
            }
            let steps = (stop - start).checked_div(step).unwrap_or(0);
            row.room_for_elements(steps.try_into().unwrap_or(usize::MAX))?;
            out.extend((0..=steps).map(|taken| (start + taken * step) as i64));
            Some(())
        },
        |values| Ok(cast(&Int64Array::from(values), &element_type(&args.returns))?),
    )
}
