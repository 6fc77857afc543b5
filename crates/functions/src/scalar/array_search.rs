//! Functions that compare the elements of arrays: searching, sorting and sets.

use ahash::AHashSet;
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use lacrime_types::{Typed, array_of};

use crate::builder::{Builder, Built, Want, element_type};
use crate::kernel::{Args, Row};
use crate::keys::{keys, row_keys, validity};
use crate::registry::{Registry, apply};

pub fn register(registry: &mut Registry) {
    searching(registry);
    sorting(registry);
    sets(registry);
}

/// The first argument, an array, and another argument, cast so that it could be an element.
pub fn with_element(call: &Builder, position: usize) -> Result<[Typed; 2], String> {
    let list = call.arg(0, Want::Array)?;
    let shared =
        call.shared_type(&[element_type(&list.data_type), call.type_of(position).clone()])?;
    Ok([call.cast(list, &array_of(shared.clone()))?, call.cast(call.given(position), &shared)?])
}

/// Every argument, as arrays of one type.
fn comparable_arrays(call: &Builder) -> Result<(Vec<Typed>, DataType), String> {
    let lists = call.args_as(&[Want::Array])?;
    let shared = array_of(call.shared_type(
        &lists.iter().map(|list| element_type(&list.data_type)).collect::<Vec<_>>(),
    )?);
    Ok((lists.into_iter().map(|list| call.cast(list, &shared)).collect::<Result<_, _>>()?, shared))
}

/// Tells whether the element at a position equals the row's second argument.
fn matcher(args: &Args) -> Result<impl Fn(Row, usize) -> bool> {
    let (elements, wanted) = (keys(args.elements(0))?, keys(args.held(1))?);
    Ok(move |row: Row, at: usize| elements.row(at).data() == wanted.row(row.at(1)).data())
}

fn searching(registry: &mut Registry) {
    registry.compose("array_contains", 2..=2, |call| {
        apply(call.name, with_element(call, 1)?.into(), DataType::Boolean)
    });
    registry.kernel("array_contains", |args| {
        let (matches, valid) = (matcher(args)?, validity(args.elements(0)));
        args.flags(|row| {
            let mut list = row.valid(1).and(row.list(0))?;
            let found = list.clone().any(|at| matches(row, at));
            (found || list.all(&valid)).then_some(found)
        })
    });
    registry.compose("array_position", 2..=2, |call| {
        apply(call.name, with_element(call, 1)?.into(), DataType::Int64)
    });
    registry.kernel("array_position", |args| {
        let matches = matcher(args)?;
        args.longs(|row| {
            Some(
                row.valid(1)
                    .and(row.list(0))?
                    .position(|at| matches(row, at))
                    .map_or(0, |found| found as i64 + 1),
            )
        })
    });
    registry.compose("array_remove", 2..=2, |call| {
        let args = with_element(call, 1)?;
        let returns = args[0].data_type.clone();
        apply(call.name, args.into(), returns)
    });
    registry.kernel("array_remove", |args| {
        let matches = matcher(args)?;
        args.lists(&[args.elements(0)], |row, out| {
            row.valid(1)
                .and(row.list(0))
                .map(|list| out.extend(list.filter(|at| !matches(row, *at)).map(|at| (0, at))))
        })
    });
}

fn sorting(registry: &mut Registry) {
    for (name, greatest) in [("array_min", false), ("array_max", true)] {
        registry.compose(name, 1..=1, |call| {
            let (args, list) = comparable_arrays(call)?;
            apply(call.name, args, element_type(&list))
        });
        registry.kernel(name, move |args| {
            let keys = row_keys(
                &[args.elements(0).clone()],
                &[SortOptions { descending: greatest, nulls_first: false }],
            )?;
            args.picks(args.elements(0), |row| row.list(0)?.min_by_key(|at| keys.row(*at)))
        });
    }
    registry.compose("sort_array", 1..=2, |call| {
        if call.count() == 2 && call.constant(1, Want::Bool)?.is_null() {
            return Ok(Typed::null(&call.arg(0, Want::Array)?.data_type));
        }
        let descending = call.count() == 2 && !call.flag(1)?;
        sort(call, descending, !descending)
    });
    registry.compose("array_sort", 1..=1, |call| sort(call, false, false));
    registry.kernel("sort_array", |args| {
        let is_set = |position| args.row(0).flag(position) == Some(true);
        let keys = row_keys(
            &[args.elements(0).clone()],
            &[SortOptions { descending: is_set(1), nulls_first: is_set(2) }],
        )?;
        args.lists(&[args.elements(0)], |row, out| {
            let start = out.len();
            out.extend(row.list(0)?.map(|at| (0, at)));
            out[start..].sort_by_key(|(_, at)| keys.row(*at));
            Some(())
        })
    });
}

fn sort(call: &Builder, descending: bool, nulls_first: bool) -> Built {
    let list = call.arg(0, Want::Array)?;
    call.ordered(&list.data_type)?;
    let returns = list.data_type.clone();
    apply(
        "sort_array",
        vec![list, Typed::constant(descending), Typed::constant(nulls_first)],
        returns,
    )
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Union,
    Intersect,
    Except,
}

fn sets(registry: &mut Registry) {
    let operations = [
        ("array_distinct", 1, Operation::Union),
        ("array_union", 2, Operation::Union),
        ("array_intersect", 2, Operation::Intersect),
        ("array_except", 2, Operation::Except),
    ];
    for (name, arity, operation) in operations {
        registry.compose(name, arity..=arity, |call| {
            let (args, returns) = comparable_arrays(call)?;
            apply(call.name, args, returns)
        });
        registry.kernel(name, move |args| combine(args, operation));
    }
    registry.compose("arrays_overlap", 2..=2, |call| {
        apply(call.name, comparable_arrays(call)?.0, DataType::Boolean)
    });
    registry.kernel("arrays_overlap", |args| {
        let (left, right) = (keys(args.elements(0))?, keys(args.elements(1))?);
        let (left_valid, right_valid) = (validity(args.elements(0)), validity(args.elements(1)));
        args.flags(|row| {
            let (mut first, mut second) = (row.list(0)?, row.list(1)?);
            let known: AHashSet<&[u8]> =
                first.clone().filter(|at| left_valid(*at)).map(|at| left.row(at).data()).collect();
            let found = second.clone().any(|at| known.contains(right.row(at).data()));
            (found
                || first.is_empty()
                || second.is_empty()
                || (first.all(&left_valid) && second.all(&right_valid)))
            .then_some(found)
        })
    });
}

/// Keeps the first of equal elements, in their order.
fn combine(args: &Args, operation: Operation) -> Result<ArrayRef> {
    let sources: Vec<&ArrayRef> =
        (0..args.count()).map(|position| args.elements(position)).collect();
    let keys = sources.iter().map(|source| keys(source)).collect::<Result<Vec<_>>>()?;
    let mut known = AHashSet::new();
    args.lists(&sources, |row, out| {
        known.clear();
        if operation != Operation::Union {
            known.extend(row.list(1)?.map(|at| keys[1].row(at).data()));
        }
        let sources = if operation == Operation::Union { args.count() } else { 1 };
        for (position, keys) in keys.iter().enumerate().take(sources) {
            for at in row.list(position)? {
                let key = keys.row(at).data();
                let is_kept = match operation {
                    Operation::Intersect => known.remove(key),
                    _ => known.insert(key),
                };
                if is_kept {
                    out.push((position, at));
                }
            }
        }
        Some(())
    })
}
