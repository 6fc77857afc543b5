//! Parquet files whose footers mislead, and Spark's way of reading Parquet.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, Decimal128Array, Float64Array, Int32Array, Int64Array, RecordBatch, StructArray,
    Time64MicrosecondArray,
};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::data_type::FixedLenByteArray;
use datafusion::parquet::file::metadata::{ParquetMetaDataReader, ParquetMetaDataWriter};
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use datafusion::parquet::file::statistics::{Statistics, ValueStatistics};
use lacrime_spec::dataset::Dataset;
use lacrime_storage::{Location, Storage};

use super::{Bench, Cells};
use crate::{SparkSource, open_like_spark};

fn parquet(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder()
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true);
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn ints(values: &[i32]) -> ArrayRef {
    Arc::new(Int32Array::from(values.to_vec()))
}

fn shown(rows: Cells) -> String {
    let row = |row: Vec<Option<String>>| {
        row.into_iter().map(|cell| cell.unwrap_or("null".into())).collect::<Vec<_>>().join(" ")
    };
    rows.into_iter().map(row).collect::<Vec<_>>().join("; ")
}

async fn answer(bench: &Bench, sql: &str) -> String {
    shown(bench.query(&Dataset::inferred("."), sql).await.unwrap())
}

/// Replaces the only place in the footer that has these bytes.
fn patch(file: &mut [u8], from: &[u8], to: &[u8]) {
    let [at] = memchr::memmem::find_iter(file, from).collect::<Vec<_>>()[..] else {
        panic!("{from:?}")
    };
    file[at..at + to.len()].copy_from_slice(to);
}

#[tokio::test]
async fn a_row_group_with_nan_is_not_skipped() {
    let bench = Bench::new();
    bench.write(parquet(vec![("x", Arc::new(Float64Array::from(vec![3.0, f64::NAN])))]));
    for condition in ["x <> 3", "x > 4"] {
        assert_eq!(answer(&bench, &format!("SELECT x FROM t WHERE {condition}")).await, "NaN");
    }
}

#[tokio::test]
async fn bounds_that_were_ordered_by_signed_bytes_skip_nothing() {
    let bench = Bench::new();
    let prices = Decimal128Array::from(vec![100, 200]).with_precision_and_scale(25, 2).unwrap();
    let file = bytes::Bytes::from(parquet(vec![("price", Arc::new(prices))]));
    let mut footer = ParquetMetaDataReader::new().parse_and_finish(&file).unwrap().into_builder();
    let group = footer.take_row_groups().remove(0);
    // As a signed byte, 200 is less than 100.
    let bound = |last: u8| Some(FixedLenByteArray::from([vec![0; 10], vec![last]].concat()));
    let bounds = ValueStatistics::new(bound(200), bound(100), None, Some(0), true)
        .with_backwards_compatible_min_max(true);
    let chunk = group
        .column(0)
        .clone()
        .into_builder()
        .set_statistics(Statistics::FixedLenByteArray(bounds));
    let group =
        group.into_builder().set_column_metadata(vec![chunk.build().unwrap()]).build().unwrap();
    let mut file = file.to_vec();
    ParquetMetaDataWriter::new(&mut file, &footer.add_row_group(group).build()).finish().unwrap();
    bench.write(file);
    assert_eq!(
        answer(&bench, "SELECT price FROM t WHERE price < CAST(1.5 AS decimal(25, 2))").await,
        "1.00"
    );
}

#[tokio::test]
async fn a_footer_that_counts_no_rows_is_overruled_by_its_row_groups() {
    let bench = Bench::new();
    let mut file = parquet(vec![("n", ints(&[1, 2, 3]))]);
    // In Thrift, the file's row count of 3 and then the list of row groups.
    patch(&mut file, &[0x16, 6, 0x19, 0x1c, 0x19], &[0x16, 0]);
    bench.write(file);
    assert_eq!(answer(&bench, "SELECT count(*), sum(n) FROM t").await, "3 6");
    assert_eq!(answer(&bench, "SELECT 1 FROM t").await, "1; 1; 1");
}

#[tokio::test]
async fn structs_are_merged_by_name_and_times_of_day_are_text() {
    let bench = Bench::new();
    let record = |fields| Arc::new(StructArray::try_from(fields).unwrap()) as ArrayRef;
    let time = || Arc::new(Time64MicrosecondArray::from(vec![30_600_000_000])) as ArrayRef;
    bench.write_as(
        "a.parquet",
        parquet(vec![("s", record(vec![("x", ints(&[1]))])), ("opens", time())]),
    );
    let wider = record(vec![("y", ints(&[2])), ("x", Arc::new(Int64Array::from(vec![3])))]);
    bench.write_as("b.parquet", parquet(vec![("s", wider), ("opens", time())]));
    let rows = answer(&bench, "SELECT s.x, s.y, opens FROM t ORDER BY 1").await;
    assert_eq!(rows, "1 null 08:30:00; 3 2 08:30:00");
}

#[tokio::test]
async fn spark_takes_the_first_files_schema_unless_it_merges_them() {
    let bench = Bench::new();
    bench.write_as("k=01/a.parquet", parquet(vec![("n", ints(&[1]))]));
    bench.write_as("k=02/a.parquet", parquet(vec![("more", ints(&[5])), ("N", ints(&[2]))]));
    let read = async |merges: &str, fields: Option<Vec<(&str, DataType)>>, sql: &str| {
        let field = |(name, kind)| Field::new(name, kind, true);
        let source = SparkSource {
            format: "Parquet".to_owned(),
            paths: vec![Location::local(bench.folder.path())?],
            schema: fields
                .map(|fields| Arc::new(Schema::new(Vec::from_iter(fields.into_iter().map(field))))),
            options: [("mergeSchema", merges)].into_iter().collect(),
        };
        let table =
            open_like_spark(&source, &Storage::new(Default::default()), &Default::default())
                .await?;
        bench.ask(table.provider, sql).await.map(shown)
    };
    let all = "SELECT * FROM t ORDER BY k";
    assert_eq!(read("false", None, all).await.unwrap(), "1 1; 2 2");
    assert_eq!(read("true", None, all).await.unwrap(), "1 null 1; 2 5 2");
    let given = vec![("k", DataType::Utf8), ("n", DataType::Int64), ("gone", DataType::Date32)];
    assert_eq!(read("false", Some(given), all).await.unwrap(), "1 null 01; 2 null 02");
    let error = read("false", Some(vec![("n", DataType::Utf8)]), all).await.unwrap_err();
    assert!(error.to_string().contains("as int, which cannot be read as string"), "{error}");
    assert_eq!(read("false", None, "SELECT n FROM t WHERE k > 1").await.unwrap(), "2");
    assert_eq!(read("false", None, "SELECT count(n) FROM t WHERE k = 3").await.unwrap(), "0");
}
