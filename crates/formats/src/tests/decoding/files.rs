//! Random Parquet files, as the `parquet` crate and our own writer lay them out.

use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::datatypes::Int32Type;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::{WriterProperties, WriterVersion};
use fastrand::Rng;

use crate::ParquetWriter;

/// Numbers from a few values or from many, in runs or not, with no nulls, some or only those.
fn numbers(random: &mut Rng, rows: usize) -> Vec<Option<i64>> {
    let spread = *random.choice(&[1, 3, 40, 40, 3000, 1 << 30]).unwrap();
    let null_percent = *random.choice(&[0, 0, 4, 4, 50, 97, 100]).unwrap();
    let (longest_run, mut numbers) = (*random.choice(&[1, 1, 12, 200]).unwrap(), Vec::new());
    while numbers.len() < rows {
        let number = (random.u8(..100) >= null_percent).then(|| random.i64(-spread..spread));
        numbers.extend(std::iter::repeat_n(number, random.usize(1..=longest_run)));
    }
    numbers.truncate(rows);
    numbers
}

/// `id` counts the rows.
pub fn batch(random: &mut Rng, rows: usize) -> RecordBatch {
    fn column<T, A: FromIterator<Option<T>>>(
        numbers: Vec<Option<i64>>,
        value: impl Fn(i64) -> T,
    ) -> A {
        numbers.into_iter().map(|number| number.map(&value)).collect()
    }
    let mut next = || numbers(random, rows);
    let decimals = |numbers, precision, factor: i128| {
        let all: Decimal128Array = column(numbers, |n| i128::from(n % 1_000_000) * factor);
        Arc::new(all.with_precision_and_scale(precision, 2).unwrap()) as ArrayRef
    };
    let text = |n: i64| {
        ["", "é", "a", "x"][(n & 3) as usize].repeat((n % 90).unsigned_abs() as usize)
            + &"b7"[..(n & 4) as usize / 2]
    };
    let double = |n: i64| if n == 2 { f64::NAN } else { n as f64 / 4.0 };
    let lists = next().into_iter().map(|n| n.map(|n| (0..n as i32 & 3).map(Some)));
    let instants: TimestampMicrosecondArray = column(next(), |n| n * 1_000_003);
    RecordBatch::try_from_iter_with_nullable([
        ("id", Arc::new(Int64Array::from_iter_values(0..rows as i64)) as ArrayRef, false),
        ("tiny", Arc::new(column::<_, Int8Array>(next(), |n| n as i8)), true),
        ("i", Arc::new(column::<_, Int32Array>(next(), |n| n as i32)), true),
        ("n", Arc::new(column::<_, Int64Array>(next(), |n| n)), true),
        ("f", Arc::new(column::<_, Float32Array>(next(), |n| n as f32)), true),
        ("x", Arc::new(column::<_, Float64Array>(next(), double)), true),
        ("d9", decimals(next(), 9, 1), true),
        ("d18", decimals(next(), 18, 1 << 30), true),
        ("d30", decimals(next(), 30, 1 << 70), true),
        ("day", Arc::new(column::<_, Date32Array>(next(), |n| n as i32 % 50_000)), true),
        ("moment", Arc::new(instants.with_timezone("UTC")), true),
        ("s", Arc::new(column::<_, StringArray>(next(), text)), true),
        ("bytes", Arc::new(column::<_, BinaryArray>(next(), |n| (n as u16).to_le_bytes())), true),
        ("flag", Arc::new(column::<_, BooleanArray>(next(), |n| n > 0)), true),
        ("list", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists)), true),
    ])
    .unwrap()
}

pub fn codec(random: &mut Rng) -> Compression {
    use Compression::*;
    *random
        .choice(&[
            UNCOMPRESSED,
            SNAPPY,
            LZ4_RAW,
            ZSTD(Default::default()),
            GZIP(Default::default()),
        ])
        .unwrap()
}

pub fn by_the_library(random: &mut Rng, batch: &RecordBatch, codec: Compression) -> Vec<u8> {
    let page_rows = batch.num_rows().div_ceil(random.usize(1..40));
    let version =
        [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0][usize::from(random.u8(..4) == 0)];
    let properties = WriterProperties::builder()
        .set_writer_version(version)
        .set_compression(codec)
        .set_dictionary_enabled(random.u8(..4) > 0)
        .set_dictionary_page_size_limit(*random.choice(&[200, 1 << 20]).unwrap())
        .set_write_batch_size(page_rows)
        .set_data_page_row_count_limit(page_rows)
        .set_max_row_group_row_count(Some(batch.num_rows().div_ceil(random.usize(1..4))))
        .set_bloom_filter_enabled(random.bool());
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

pub fn by_us(random: &mut Rng, batch: &RecordBatch, codec: Compression) -> Vec<u8> {
    let mut writer = ParquetWriter::new(batch.schema(), codec, None).unwrap();
    writer.threads = random.usize(1..3);
    let (mut file, mut done) = (Vec::new(), 0);
    while done < batch.num_rows() {
        let rows = random.usize(1..9000).min(batch.num_rows() - done);
        file.extend(writer.write(&batch.slice(done, rows)).unwrap());
        done += rows;
    }
    file.extend(writer.finish().unwrap());
    file
}
