//! Functions whose values depend on the task and on how many rows it has seen.
//!
//! Each task gets instances of its own. A call's first argument tells it apart from the other
//! calls in the plan, so that each has its own stream; the second is the seed. A seed that the
//! query leaves out is drawn while planning, so that a task that runs again gives the same rows.

use std::collections::HashMap;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{ScalarUDF, Volatility, lit};
use lacrime_types::Typed;

use super::hash::murmur3;
use crate::builder::{Builder, Built, Want};
use crate::java::random::Twister;
use crate::kernel::{Args, Kernel, Run};
use crate::registry::Registry;

type Draw = fn(&Args, &mut Stream) -> Result<ArrayRef>;

const FUNCTIONS: [(&str, Draw); 7] =
    [
        ("rand", |args, stream| args.doubles(|_| Some(stream.uniform()))),
        ("randn", |args, stream| args.doubles(|_| Some(stream.normal()))),
        ("uuid", |args, stream| args.strings(|_| Some(stream.uuid()))),
        ("randstr", |args, stream| {
            const LETTERS: &[u8; 62] =
                b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
            args.texts(|row, out| {
                let length = row.int(2)? as usize;
                row.room_for_bytes(length)?;
                out.extend((0..length).map(|_| {
                    char::from(LETTERS[(stream.next() as i32 % 62).unsigned_abs() as usize])
                }));
                Some(())
            })
        }),
        ("shuffle", |args, stream| {
            args.lists(&[args.elements(2)], |row, out| {
                let start = out.len();
                out.extend(row.list(2)?.map(|at| (0, at)));
                for last in 0..out.len() - start {
                    out.swap(start + last, start + stream.twister.below(last as u32 + 1) as usize);
                }
                Some(())
            })
        }),
        ("monotonically_increasing_id", |args, stream| {
            args.longs(|_| {
                stream.rows += 1;
                Some((stream.partition << 33) + stream.rows - 1)
            })
        }),
        ("spark_partition_id", |args, stream| args.ints(|_| Some(stream.partition as i32))),
    ];

pub fn register(registry: &mut Registry) {
    registry.compose("rand random", 0..=1, |call| drawn(call, "rand", None, DataType::Float64));
    for (name, most, returns) in [
        ("randn", 1, DataType::Float64),
        ("uuid", 1, DataType::Utf8),
        ("monotonically_increasing_id", 0, DataType::Int64),
        ("spark_partition_id", 0, DataType::Int32),
    ] {
        registry.compose(name, 0..=most, move |call| drawn(call, name, None, returns.clone()));
    }
    registry.compose("randstr", 1..=2, |call| match call.constant_int(0)? {
        length @ 0.. => drawn(call, "randstr", Some(Typed::constant(length)), DataType::Utf8),
        _ => Err(call.refuse("the length cannot be negative")),
    });
    registry.compose("shuffle", 1..=2, |call| {
        let list = call.arg(0, Want::Array)?;
        drawn(call, "shuffle", Some(list.clone()), list.data_type)
    });
    registry.compose("uniform", 2..=3, uniform);
}

/// The seed, if the call has one, follows the argument, if the function takes one.
fn drawn(call: &Builder, name: &str, argument: Option<Typed>, returns: DataType) -> Built {
    static CALLS: AtomicI64 = AtomicI64::new(0);
    let position = usize::from(argument.is_some());
    let seed =
        match call.args.get(position).map(|_| call.constant(position, Want::Long)).transpose()? {
            Some(ScalarValue::Int64(seed)) => seed.unwrap_or(0),
            _ => fastrand::i64(..),
        };
    let mut args = vec![lit(CALLS.fetch_add(1, Ordering::Relaxed)), lit(seed)];
    args.extend(argument.map(|argument| argument.expr));
    let found = FUNCTIONS.iter().find(|(known, _)| *known == name);
    let (_, draw) = found.ok_or_else(|| format!("the kernel `{name}` is missing"))?;
    Ok(Typed::new(instance(name, returns.clone(), *draw, 0).call(args), returns))
}

fn uniform(call: &Builder) -> Built {
    let (low, high) = (call.constant(0, Want::Double)?, call.constant(1, Want::Double)?);
    let returns = match (call.type_of(0), call.type_of(1)) {
        (DataType::Null, _) | (_, DataType::Null) => DataType::Float64,
        (first @ DataType::Decimal128(..), second @ DataType::Decimal128(..)) => {
            if call.shared_type(&[first.clone(), second.clone()])? == *first {
                first
            } else {
                second
            }
            .clone()
        }
        (decimal @ DataType::Decimal128(..), whole)
        | (whole, decimal @ DataType::Decimal128(..))
            if whole.is_integer() =>
        {
            decimal.clone()
        }
        (DataType::Float32, DataType::Decimal128(..))
        | (DataType::Decimal128(..), DataType::Float32) => DataType::Float32,
        (first, second) => call.shared_type(&[first.clone(), second.clone()])?,
    };
    let (ScalarValue::Float64(Some(low)), ScalarValue::Float64(Some(high))) = (low, high) else {
        return Ok(Typed::null(&returns));
    };
    if call.args.get(2).and_then(Typed::literal).is_some_and(|seed| seed.is_null()) {
        return Ok(Typed::null(&returns));
    }
    let fraction = call.scalar("rand", call.args[2..].to_vec())?;
    call.cast(Typed::new(lit(low) + lit(high - low) * fraction.expr, DataType::Float64), &returns)
}

/// The functions that a task must look up here rather than among the shared implementations.
pub fn for_task(partition: usize) -> Vec<Arc<ScalarUDF>> {
    FUNCTIONS.map(|(name, draw)| instance(name, DataType::Null, draw, partition as i64)).into()
}

fn instance(name: &str, returns: DataType, draw: Draw, partition: i64) -> Arc<ScalarUDF> {
    let streams = Mutex::new(HashMap::new());
    let run: Run = Arc::new(move |args| {
        let (call, seed) = (args.row(0).long(0), args.row(0).long(1).unwrap_or(0));
        let mut streams = streams.lock().unwrap_or_else(PoisonError::into_inner);
        draw(args, streams.entry(call).or_insert_with(|| Stream::new(seed, partition)))
    });
    Kernel::with_volatility(name, &run, returns, Volatility::Volatile)
}

/// Spark's xorshift generator, under the methods of `java.util.Random`.
struct Stream {
    state: u64,
    spare_normal: Option<f64>,
    /// Spark draws UUIDs and permutations from this one instead.
    twister: Twister,
    partition: i64,
    rows: i64,
}

impl Stream {
    fn new(seed: i64, partition: i64) -> Stream {
        const SCALA_ARRAY_SEED: u32 = 0x3c07_4a61;
        let bytes = seed.wrapping_add(partition).to_be_bytes();
        let low = murmur3(&bytes, SCALA_ARRAY_SEED);
        let state = u64::from(murmur3(&bytes, low)) << 32 | u64::from(low);
        Stream {
            state,
            spare_normal: None,
            twister: Twister::new(seed.wrapping_add(partition)),
            partition,
            rows: 0,
        }
    }

    fn next(&mut self) -> u64 {
        self.state ^= self.state << 21;
        self.state ^= self.state >> 35;
        self.state ^= self.state << 4;
        self.state
    }

    fn uniform(&mut self) -> f64 {
        let (high, low) = (self.next() % (1 << 26), self.next() % (1 << 27));
        ((high << 27) + low) as f64 / (1_u64 << 53) as f64
    }

    fn normal(&mut self) -> f64 {
        if let Some(spare) = self.spare_normal.take() {
            return spare;
        }
        loop {
            let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = x * x + y * y;
            if square < 1.0 && square != 0.0 {
                let factor = (-2.0 * square.ln() / square).sqrt();
                self.spare_normal = Some(y * factor);
                return x * factor;
            }
        }
    }

    fn uuid(&mut self) -> String {
        let (high, low) =
            (self.twister.long() & !0xf000 | 0x4000, self.twister.long() & !(1 << 62) | 1 << 63);
        let hex = format!("{high:016x}{low:016x}");
        [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
    }
}
