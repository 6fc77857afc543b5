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
use crate::builder::Want;
use crate::kernel::{Args, Kernel, Run};
use crate::registry::Registry;

type Draw = fn(&Args, &mut Stream) -> Result<ArrayRef>;

/// The spellings, the most arguments, the type, and the values.
const FUNCTIONS: [(&str, usize, DataType, Draw); 5] = [
    ("rand random", 1, DataType::Float64, |args, stream| args.doubles(|_| Some(stream.uniform()))),
    ("randn", 1, DataType::Float64, |args, stream| args.doubles(|_| Some(stream.normal()))),
    ("uuid", 0, DataType::Utf8, |args, stream| args.strings(|_| Some(stream.uuid()))),
    ("monotonically_increasing_id", 0, DataType::Int64, |args, stream| {
        args.longs(|_| {
            stream.rows += 1;
            Some((stream.partition << 33) + stream.rows - 1)
        })
    }),
    ("spark_partition_id", 0, DataType::Int32, |args, stream| {
        args.ints(|_| Some(stream.partition as i32))
    }),
];

pub fn register(registry: &mut Registry) {
    static CALLS: AtomicI64 = AtomicI64::new(0);
    for (names, most, returns, draw) in FUNCTIONS {
        registry.compose(names, 0..=most, move |call| {
            let seed = match call.args.first().map(|_| call.constant(0, Want::Long)).transpose()? {
                Some(ScalarValue::Int64(seed)) => seed.unwrap_or(0),
                _ => fastrand::i64(..),
            };
            let args = vec![lit(CALLS.fetch_add(1, Ordering::Relaxed)), lit(seed)];
            Ok(Typed::new(instance(names, returns.clone(), draw, 0).call(args), returns.clone()))
        });
    }
}

/// The functions that a task must look up here rather than among the shared implementations.
pub fn for_task(partition: usize) -> Vec<Arc<ScalarUDF>> {
    FUNCTIONS
        .map(|(names, _, returns, draw)| instance(names, returns, draw, partition as i64))
        .into()
}

fn instance(names: &str, returns: DataType, draw: Draw, partition: i64) -> Arc<ScalarUDF> {
    let streams = Mutex::new(HashMap::new());
    let run: Run = Arc::new(move |args| {
        let (call, seed) = (args.row(0).long(0), args.row(0).long(1).unwrap_or(0));
        let mut streams = streams.lock().unwrap_or_else(PoisonError::into_inner);
        draw(args, streams.entry(call).or_insert_with(|| Stream::new(seed, partition)))
    });
    Kernel::with_volatility(
        names.split(' ').next().unwrap_or(names),
        &run,
        returns,
        Volatility::Volatile,
    )
}

/// Spark's xorshift generator, under the methods of `java.util.Random`.
struct Stream {
    state: u64,
    spare_normal: Option<f64>,
    partition: i64,
    rows: i64,
}

impl Stream {
    fn new(seed: i64, partition: i64) -> Stream {
        const SCALA_ARRAY_SEED: u32 = 0x3c07_4a61;
        let bytes = seed.wrapping_add(partition).to_be_bytes();
        let low = murmur3(&bytes, SCALA_ARRAY_SEED);
        let state = u64::from(murmur3(&bytes, low)) << 32 | u64::from(low);
        Stream { state, spare_normal: None, partition, rows: 0 }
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
        let (high, low) = (self.next() & !0xf000 | 0x4000, self.next() >> 2 | 1 << 63);
        let hex = format!("{high:016x}{low:016x}");
        [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
    }
}
