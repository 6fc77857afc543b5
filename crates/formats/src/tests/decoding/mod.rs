//! Our Parquet scan and writer on random files, judged by the `parquet` crate's reader.

mod files;

use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::catalog::TableProvider;
use datafusion::datasource::MemTable;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::parquet::basic::Compression;
use datafusion::physical_plan::collect;
use datafusion::prelude::{SessionConfig, SessionContext};
use fastrand::Rng;
use lacrime_spec::dataset::Dataset;
use lacrime_storage::{Location, Storage};

use super::{Bench, pick};
use crate::{open, push_into_scans};

const CONDITIONS: &[&str] = &[
    "i > 0",
    "i % 17 = 1",
    "i IS NULL",
    "n = 1",
    "n IN (2, 30, 500)",
    "n IS NOT NULL",
    "tiny < 1",
    "x > 0.25",
    "d9 < 0.01",
    "d30 > 0",
    "s = 'éb7'",
    "s > 'x'",
    "s LIKE '%7'",
    "(s IS NULL OR s < 'b')",
    "flag",
    "(i < n OR flag)",
    "id % 50 = 3",
    "id BETWEEN 300 AND 900",
    "(id < 7 OR id > 70000)",
    "day > DATE '1970-01-02'",
];

fn query(random: &mut Rng) -> String {
    let columns = pick(random, &["*", "*", "id, s, d30", "id, list, x", "id, i"]);
    let conditions: Vec<_> = (0..random.usize(..4)).map(|_| pick(random, CONDITIONS)).collect();
    let order = match random.u8(..3) {
        0 => format!(
            "ORDER BY {} {} NULLS {}, id LIMIT {}",
            pick(random, &["i", "s", "d18", "day", "x", "id + 0"]),
            pick(random, &["ASC", "DESC"]),
            pick(random, &["FIRST", "LAST"]),
            random.usize(1..30)
        ),
        _ => String::new(),
    };
    format!(
        "SELECT {columns} FROM t WHERE {} {order}",
        [&["true"], &conditions[..]].concat().join(" AND ")
    )
}

async fn answer(
    table: &Arc<dyn TableProvider>,
    sql: &str,
    batch_rows: usize,
) -> Result<RecordBatch> {
    let config = SessionConfig::new().with_target_partitions(1).with_batch_size(batch_rows);
    let session = SessionContext::new_with_config(config);
    session.register_table("t", Arc::clone(table))?;
    let plan = push_into_scans(session.sql(sql).await?.create_physical_plan().await?)?;
    Ok(concat_batches(&plan.schema(), &collect(plan, session.task_ctx()).await?)?)
}

async fn table(bench: &Bench, file: &[u8]) -> Result<Arc<dyn TableProvider>> {
    bench.write_as("t.parquet", file);
    let at = Location::local(&bench.folder.path().join("t.parquet"))?;
    let options = crate::ScanOptions { split_bytes: Some(1 << 40), ..Default::default() };
    let (dataset, storage) = (Dataset::inferred("t.parquet"), Storage::new(Default::default()));
    Ok(open("t", &dataset, &at, &storage, &options).await?.provider)
}

#[tokio::test]
async fn scans_give_the_rows_that_the_librarys_reader_gives() {
    let bench = Bench::new();
    for seed in 0..60 {
        let random = &mut Rng::with_seed(seed);
        // Only large files have several pages of ours, or have their page index read.
        let rows = if seed < 4 { 90_000 } else { random.usize(1..3000) };
        let (batch, codec) = (files::batch(random, rows), files::codec(random));
        let write = if seed % 3 == 0 { files::by_us } else { files::by_the_library };
        let file = Bytes::from(write(random, &batch, codec));
        let reader =
            ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap().build().unwrap();
        let read: Vec<_> = reader.map(Result::unwrap).collect();
        assert!(concat_batches(&batch.schema(), &read).unwrap() == batch, "seed {seed}");

        let judge = Arc::new(MemTable::try_new(batch.schema(), vec![read]).unwrap()) as _;
        let ours = table(&bench, &file).await.unwrap();
        for sql in ["SELECT * FROM t".to_owned()].into_iter().chain((0..10).map(|_| query(random)))
        {
            let batch_rows = if rows > 3000 { 8192 } else { 37 << (seed % 8) };
            let given = answer(&ours, &sql, batch_rows).await.unwrap();
            let wanted = answer(&judge, &sql, 8192).await.unwrap();
            assert!(given.columns() == wanted.columns(), "seed {seed}: {sql}");
        }
    }
}

#[tokio::test]
async fn a_condition_does_not_fail_on_rows_that_another_drops() {
    let (bench, random) = (Bench::new(), &mut Rng::with_seed(1));
    let batch = files::batch(random, 1000);
    let ours = table(&bench, &files::by_us(random, &batch, Compression::SNAPPY)).await.unwrap();
    let sql = "SELECT id FROM t WHERE (id > 0 OR length(s) < 0) AND 5 / id > 0";
    assert_eq!(answer(&ours, sql, 100).await.unwrap().num_rows(), 5);
    let error = answer(&ours, "SELECT id FROM t WHERE 5 / id > 0", 100).await.unwrap_err();
    assert!(error.to_string().contains("Divide by zero"), "{error}");
}

#[tokio::test]
async fn a_damaged_file_gives_rows_or_an_error_and_never_panics() {
    let (bench, mut errors) = (Bench::new(), 0);
    for seed in 0..25 {
        let random = &mut Rng::with_seed(seed);
        let batch = files::batch(random, 300);
        let sound = files::by_the_library(random, &batch, Compression::UNCOMPRESSED);
        for _ in 0..20 {
            let mut file = sound.clone();
            for _ in 0..4 {
                file[random.usize(..sound.len())] = random.u8(..);
            }
            let sql = format!(
                "SELECT * FROM t WHERE {}",
                pick(random, &["true", "id % 50 = 3", "n = 1"])
            );
            if let Err(error) =
                async { answer(&table(&bench, &file).await?, &sql, 100).await }.await
            {
                // Damage to a column's name or type makes the query itself wrong instead.
                errors += usize::from(format!("{error:#}").contains("t.parquet"));
            }
        }
    }
    assert!(errors > 50, "{errors}");
}
