//! Maps. Most functions go by way of a map's entries, an array of structs.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, MapArray, StringArray, StructArray, new_null_array,
};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::common::exec_err;
use datafusion::error::Result;
use lacrime_types::{self as types, Typed, array_of, map_of, map_parts, type_name};

use super::array::zip;
use super::matching::Splitter;
use super::structure::field_at;
use crate::builder::Want::{Array as AnyArray, Map, Regex, Text};
use crate::builder::{Builder, Built, element_type};
use crate::kernel::{Args, Memo, gather, list_array};
use crate::keys::{keys, validity};
use crate::registry::{MANY, Registry, apply};

pub fn register(registry: &mut Registry) {
    registry.compose("map", 0..=MANY, |call| {
        if !call.count().is_multiple_of(2) {
            return Err(call.refuse("each key needs a value"));
        }
        let every_other = |first: usize| {
            call.scalar("array", call.args.iter().skip(first).step_by(2).cloned().collect())
        };
        from_arrays(call, every_other(0)?, every_other(1)?)
    });
    registry.compose("map_from_arrays", 2..=2, |call| {
        from_arrays(call, call.arg(0, AnyArray)?, call.arg(1, AnyArray)?)
    });
    registry.compose("map_from_entries", 1..=1, |call| match element_type(call.type_of(0)) {
        DataType::Struct(fields) if fields.len() == 2 => {
            from_entries(call, apply("all_or_null", vec![call.given(0)], call.type_of(0).clone())?)
        }
        _ => Err(call.wrong_type(0, "an array of structs with two fields")),
    });
    registry.kernel("all_or_null", |args| {
        let valid = validity(args.elements(0));
        args.lists(&[args.elements(0)], |row, out| {
            row.list(0)?.try_for_each(|at| valid(at).then(|| out.push((0, at))))
        })
    });
    registry.kernel("map", build);
    registry.kernel("sort_maps", |args| sort_maps(args.held(0)));
    registry.kernel("map_zip", run_zip);
    registry.compose("map_entries", 1..=1, |call| entries(call.arg(0, Map)?));
    registry.kernel("map_entries", |args| {
        let (maps, DataType::Struct(fields)) = (args.held(0).as_map(), element_type(&args.returns))
        else {
            return exec_err!("expected structs");
        };
        let pairs = StructArray::try_new(fields, maps.entries().columns().to_vec(), None)?;
        list_array(maps.offsets().clone(), Arc::new(pairs), maps.nulls().cloned())
    });
    registry.compose("map_keys", 1..=1, |call| field_at(entries(call.arg(0, Map)?)?, 0));
    registry.compose("map_values", 1..=1, |call| field_at(entries(call.arg(0, Map)?)?, 1));
    registry.compose("map_contains_key", 2..=2, |call| {
        call.scalar(
            "array_contains",
            vec![call.scalar("map_keys", vec![call.given(0)])?, call.given(1)],
        )
    });
    registry.compose("map_concat", 0..=MANY, |call| {
        if call.count() == 0 {
            return call
                .cast(call.scalar("map", Vec::new())?, &map_of(DataType::Utf8, DataType::Utf8));
        }
        let lists = call.args_as(&[Map])?.into_iter().map(entries).collect::<Result<_, _>>()?;
        from_entries(call, call.scalar("concat", lists)?)
    });
    registry.kernel("map_lookup", |args| {
        let maps = args.held(0).as_map();
        let (known, wanted) = (keys(maps.keys())?, keys(args.held(1))?);
        args.picks(maps.values(), |row| {
            let wanted = wanted.row(row.valid(1)?);
            row.list(0)?.find(|at| known.row(*at).data() == wanted.data())
        })
    });
    registry.compose("str_to_map", 1..=3, |call| {
        let pairs = call.scalar("split", vec![call.arg(0, Text)?, call.arg_or(1, Regex, ",")?])?;
        let part = |position: i32| {
            apply(
                "pair_part",
                vec![pairs.clone(), call.arg_or(2, Regex, ":")?, Typed::constant(position)],
                array_of(DataType::Utf8),
            )
        };
        from_entries(call, zip(vec![("key".to_owned(), part(0)?), ("value".to_owned(), part(1)?)])?)
    });
    registry.kernel("pair_part", |args| {
        let (pairs, mut splitter) = (args.elements(0).as_string::<i32>(), Memo::new(Splitter::new));
        args.lists_of(
            |row, out| {
                for at in row.list(0)? {
                    let mut parts = Vec::new();
                    row.check(splitter.get(row, 1)?.split(pairs.value(at), 2, &mut parts))?;
                    out.push(parts.get(row.int(2)? as usize).copied());
                }
                Some(())
            },
            |parts| Ok(Arc::new(StringArray::from(parts))),
        )
    });
}

fn parts(map: &Typed) -> Result<(DataType, DataType), String> {
    let (key, value) = map_parts(&map.data_type)
        .ok_or_else(|| format!("expected a map, not {}", type_name(&map.data_type)))?;
    Ok((key.clone(), value.clone()))
}

pub fn entries(map: Typed) -> Built {
    let (key, value) = parts(&map)?;
    let pair = DataType::Struct(
        vec![Field::new("key", key, true), Field::new("value", value, true)].into(),
    );
    apply("map_entries", vec![map], array_of(pair))
}

/// The same value with the entries of its maps in order of key, so that equal maps are alike.
pub fn with_sorted_maps(value: Typed) -> Built {
    fn holds_map(data_type: &DataType) -> bool {
        match data_type {
            DataType::List(element) => holds_map(element.data_type()),
            DataType::Struct(fields) => fields.iter().any(|field| holds_map(field.data_type())),
            other => matches!(other, DataType::Map(..)),
        }
    }
    let returns = value.data_type.clone();
    if holds_map(&returns) { apply("sort_maps", vec![value], returns) } else { Ok(value) }
}

fn sort_maps(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            list_array(lists.offsets().clone(), sort_maps(lists.values())?, lists.nulls().cloned())?
        }
        DataType::Struct(fields) => {
            let columns =
                array.as_struct().columns().iter().map(sort_maps).collect::<Result<_>>()?;
            Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                columns,
                array.nulls().cloned(),
                array.len(),
            )?)
        }
        DataType::Map(entry, _) => {
            let maps = array.as_map();
            let (keys, mut order) =
                (keys(maps.keys())?, Vec::from_iter((0..maps.keys().len()).map(|at| (0, at))));
            for ends in maps.offsets().windows(2) {
                order[ends[0] as usize..ends[1] as usize].sort_by_key(|(_, at)| keys.row(*at));
            }
            let entries =
                gather(&[&sort_maps(&(Arc::new(maps.entries().clone()) as ArrayRef))?], &order)?;
            let (offsets, nulls) = (maps.offsets().clone(), maps.nulls().cloned());
            Arc::new(MapArray::try_new(
                Arc::clone(entry),
                offsets,
                entries.as_struct().clone(),
                nulls,
                false,
            )?)
        }
        _ => Arc::clone(array),
    })
}

/// The types of the key and of the two values that `map_zip_with` gives its lambda.
pub fn zipped_types(maps: &[Typed]) -> Result<Vec<DataType>, String> {
    let [left, right] = maps else {
        return Err("`map_zip_with` takes two maps and a lambda".to_owned());
    };
    let ((left_key, left), (right_key, right)) = (parts(left)?, parts(right)?);
    let keys = [left_key, right_key];
    let key = types::common_type(&keys)
        .ok_or_else(|| format!("`map_zip_with`: {}", types::no_common_type(&keys)))?;
    // A key that does not fit the common type would become null.
    let whole_digits = |key: &DataType| {
        types::as_decimal(key).map(|(precision, scale)| (precision as i8 - scale, scale))
    };
    if keys
        .iter()
        .filter_map(whole_digits)
        .any(|(_, scale)| whole_digits(&key).is_some_and(|(_, kept)| kept < scale))
    {
        return Err("`map_zip_with`: no decimal holds the keys of both maps; cast them".to_owned());
    }
    Ok(vec![key, left, right])
}

/// An array with each key of either map, and its value in each.
pub fn zipped(call: &Builder) -> Built {
    let types = zipped_types(&call.args)?;
    let side = |position: usize| {
        call.cast(call.given(position), &map_of(types[0].clone(), types[position + 1].clone()))
    };
    let fields = ["key", "left", "right"]
        .into_iter()
        .zip(&types)
        .map(|(name, inner)| Field::new(name, inner.clone(), true));
    apply("map_zip", vec![side(0)?, side(1)?], array_of(DataType::Struct(fields.collect())))
}

fn run_zip(args: &Args) -> Result<ArrayRef> {
    let DataType::Struct(fields) = element_type(&args.returns) else {
        return exec_err!("expected structs");
    };
    let maps = [args.held(0).as_map(), args.held(1).as_map()];
    let (all_keys, mut places) = ([keys(maps[0].keys())?, keys(maps[1].keys())?], AHashMap::new());
    args.lists_of(
        |row, out: &mut Vec<[Option<usize>; 2]>| {
            places.clear();
            for (side, keys) in all_keys.iter().enumerate() {
                for at in row.list(side)? {
                    let place = *places.entry(keys.row(at).data()).or_insert_with(|| {
                        out.push([None; 2]);
                        out.len() - 1
                    });
                    out[place][side].get_or_insert(at);
                }
            }
            Some(())
        },
        |pairs| {
            let keys: Vec<_> = pairs
                .iter()
                .map(|[left, right]| left.map_or((1, right.unwrap_or(0)), |at| (0, at)))
                .collect();
            let values = |side: usize| {
                let picks: Vec<_> =
                    pairs.iter().map(|pair| pair[side].map_or((1, 0), |at| (0, at))).collect();
                gather(&[maps[side].values(), &new_null_array(maps[side].value_type(), 1)], &picks)
            };
            let columns =
                vec![gather(&[maps[0].keys(), maps[1].keys()], &keys)?, values(0)?, values(1)?];
            Ok(Arc::new(StructArray::try_new(fields, columns, None)?))
        },
    )
}

pub fn from_entries(call: &Builder, entries: Typed) -> Built {
    from_arrays(call, field_at(entries.clone(), 0)?, field_at(entries, 1)?)
}

pub fn from_arrays(call: &Builder, keys: Typed, values: Typed) -> Built {
    call.ordered(&keys.data_type)?;
    let returns = map_of(element_type(&keys.data_type), element_type(&values.data_type));
    apply("map", vec![keys, values], returns)
}

pub fn lookup(map: Typed, key: Typed, time_zone: &str) -> Built {
    let (key_type, value_type) = parts(&map)?;
    // A wider number must not be cut down to a key that it does not equal.
    let shared = types::common_type_without_text(&[key_type.clone(), key.data_type.clone()])
        .unwrap_or_else(|| key_type.clone());
    let wrong = format!(
        "the map's keys are of type {}, not {}",
        type_name(&key_type),
        type_name(&key.data_type)
    );
    let key = types::implicit_cast(key, &shared, time_zone).map_err(|_| wrong)?;
    apply(
        "map_lookup",
        vec![types::cast(map, &map_of(shared, value_type.clone()), time_zone)?, key],
        value_type,
    )
}

fn build(args: &Args) -> Result<ArrayRef> {
    let DataType::Map(entry, _) = &args.returns else { return exec_err!("expected a map") };
    let DataType::Struct(fields) = entry.data_type() else { return exec_err!("expected a map") };
    let (all_keys, valid) = (keys(args.elements(0))?, validity(args.elements(0)));
    let (mut seen, mut values) = (AHashSet::new(), Vec::new());
    let lists = args.lists(&[args.elements(0)], |row, out| {
        let (keys, paired) = (row.list(0)?, row.list(1)?);
        if keys.len() != paired.len() {
            return row.fail(format!(
                "a map was given {} keys but {} values",
                keys.len(),
                paired.len()
            ));
        }
        seen.clear();
        if let Some(at) = keys.clone().find(|at| !valid(*at) || !seen.insert(all_keys.row(*at))) {
            let key = array_value_to_string(args.elements(0), at).unwrap_or_default();
            return row.fail(if valid(at) {
                format!("a map was given the key `{key}` twice")
            } else {
                "a map's key cannot be null".to_owned()
            });
        }
        out.extend(keys.map(|at| (0, at)));
        values.extend(paired.map(|at| (0, at)));
        Some(())
    })?;
    let lists = lists.as_list::<i32>();
    let pairs = StructArray::try_new(
        fields.clone(),
        vec![Arc::clone(lists.values()), gather(&[args.elements(1)], &values)?],
        None,
    )?;
    Ok(Arc::new(MapArray::try_new(
        Arc::clone(entry),
        lists.offsets().clone(),
        pairs,
        lists.nulls().cloned(),
        false,
    )?))
}
