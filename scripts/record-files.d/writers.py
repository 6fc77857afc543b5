"""Writes the files: with Spark, and where Spark cannot, with ORC's, Avro's and Arrow's writers."""

import json
import shutil
import tempfile
from datetime import date, datetime, timezone
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
from py4j.java_gateway import get_field
from pyarrow import orc
from pyspark.sql import SparkSession

TYPES = """
SELECT id, b, CAST(n AS tinyint) y, CAST(n * 250 AS smallint) s, CAST(n * 16000000 AS int) i, l,
  CAST(d AS float) f, d, CAST(m AS decimal(9,2)) small, CAST(m * 1e24BD AS decimal(38,10)) large,
  t, CAST(t AS binary) bin, CAST(at AS date) day, CAST(at AS timestamp) at,
  CAST(at AS timestamp_ntz) ntz, make_ym_interval(n, 1) months,
  make_dt_interval(n, 2, 3, 4.5) span, n * INTERVAL '1' DAY days,
  IF(id = 4, NULL, slice(array(n, NULL, 3), 1, id)) list,
  IF(id = 4, NULL, map('k', array(m), 'none', NULL)) dict,
  IF(id = 2, NULL, named_struct('a', n, 'B', IF(id = 1, NULL, named_struct('t', t)),
    'c', array(named_struct('day', CAST(at AS date), 'span', make_dt_interval(n))))) nest
FROM VALUES
  (1, true, -128, -9223372036854775808L, double('NaN'), -1234567.89, '', '1969-12-31 23:59:58.5'),
  (2, false, 127, 9223372036854775807L, -0.1D, 0.01, 'añ€😀 ', '2024-02-29 12:34:56.123456'),
  (3, true, 0, 0L, double('-Infinity'), 0, 'plain', '1970-01-01 00:00:00'),
  (4, NULL, NULL, NULL, NULL, NULL, NULL, NULL) v(id, b, n, l, d, m, t, at)
"""

TIMES = """
SELECT CAST(t AS date) day, CAST(t AS timestamp) at, CAST(t AS timestamp_ntz) ntz,
  array(CAST(t AS date)) days
FROM explode(array('0001-01-01 00:00:00', '1000-03-01 01:02:03.123456', '1500-02-28 23:59:59',
  '1582-10-04 12:00:00', '1582-10-15 12:00:00', '1800-06-01 00:00:00.001', '1899-12-30 10:00:00',
  '1901-01-01 00:00:00', '1969-12-31 15:59:59.9999', '1969-12-31 23:59:59.000001',
  '2014-12-31 23:59:59.5', '2021-03-14 01:59:59', '2021-03-14 03:00:00', '2021-03-28 03:30:00',
  '2021-11-07 01:30:00', '9999-12-30 23:59:59.999999')) v(t)
"""

# Between them, these columns need every one of ORC's encodings of integers and strings.
MANY = """
SELECT id, CAST(id DIV 7 AS int) runs, id * id * IF(id % 2000 < 1000, -1, 1) curve,
  IF(id % 97 = 0, xxhash64(id) DIV 4, pmod(hash(id), 4) - 2) spikes,
  IF(id % 50 = 0, xxhash64(id), NULL) rare, id % 3 = 0 flag, CAST(id DIV 9 AS tinyint) byte,
  concat('k', id DIV 500) key, IF(id % 40 = 0, concat('u', id), NULL) name,
  date_add(DATE '2020-01-01', CAST(id DIV 10 AS int)) day, timestamp_seconds(id * 3600) at,
  CAST(id DIV 100 / 4 AS decimal(8,2)) price, IF(id = 3000, double('NaN'), id DIV 1000) real,
  IF(id < 2500, NULL, array_repeat(id DIV 100, CAST(id % 3 AS int))) late
FROM range(0, 4000, 1, 1)
"""

SMALL = "SELECT id, repeat('text ', 20) || id % 3 t FROM range(0, 60, 1, 1)"
ORC_CODECS = ["none", "zlib", "snappy", "lzo", "lz4", "zstd"]
AVRO_CODECS = ["uncompressed", "deflate", "snappy", "bzip2", "xz", "zstandard"]


def set_zone(spark: SparkSession, machine: str, session: str | None = None) -> None:
    zones = java(spark).java.util.TimeZone
    zones.setDefault(zones.getTimeZone(machine))
    spark.conf.set("spark.sql.session.timeZone", session or machine)


def java(spark: SparkSession) -> Any:
    return spark._jvm


def save(spark: SparkSession, path: str, query: str, options: dict[str, str] | None = None) -> None:
    """Writes one file, in the format that the path's first folder names."""
    with tempfile.TemporaryDirectory() as folder:
        writer = spark.sql(query).coalesce(1).write.format(path.split("/")[0])
        writer.options(**(options or {})).save(f"{folder}/out")
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(next(Path(folder, "out").glob("part-*")), path)


def record(name: str, /, **fields: Any) -> dict[str, Any]:
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def save_avro(spark: SparkSession, path: str, schema: Any, rows: list[Any]) -> None:
    """The rows are in Avro's JSON encoding."""
    avro = java(spark).org.apache.avro
    parsed = avro.Schema.Parser().parse(json.dumps(schema))
    writer = avro.file.DataFileWriter(avro.generic.GenericDatumWriter(parsed))
    writer.create(parsed, java(spark).java.io.File(path))
    for row in rows:
        decoder = avro.io.DecoderFactory.get().jsonDecoder(parsed, json.dumps(row))
        writer.append(avro.generic.GenericDatumReader(parsed).read(None, decoder))
    writer.close()


def save_like_hive(spark: SparkSession) -> None:
    """A file with char and varchar, and one whose dates are marked as Gregorian."""
    apache = java(spark).org.apache
    for path, kinds, is_proleptic in [
        ("orc/chars.orc", "struct<c:char(5),v:varchar(5)>", False),
        ("orc/proleptic.orc", "struct<day:date,at:timestamp>", True),
    ]:
        schema = apache.orc.TypeDescription.fromString(kinds)
        options = apache.orc.OrcFile.writerOptions(apache.hadoop.conf.Configuration())
        options.setSchema(schema).setProlepticGregorian(is_proleptic)
        writer = apache.orc.OrcFile.createWriter(apache.hadoop.fs.Path(path), options)
        batch = schema.createRowBatch()
        first, second = get_field(batch, "cols")
        for row, (text, day) in enumerate([(b"ab", -354285), (b" a b ", -100000), (b"", 19000)]):
            if is_proleptic:
                get_field(first, "vector")[row] = day
                get_field(second, "time")[row] = day * 86_400_000 + 45_000_000
            else:
                first.setRef(row, text, 0, len(text))
                second.setRef(row, text, 0, len(text))
        batch.getClass().getField("size").setInt(batch, 3)
        writer.addRowBatch(batch)
        writer.close()
        Path(path).with_name(f".{Path(path).name}.crc").unlink(missing_ok=True)


def save_with_arrow() -> None:
    count = 300
    table = pa.table(
        {
            "id": pa.array([n if n % 50 < 25 else -n * n for n in range(count)], pa.int32()),
            "t": [None if n % 7 == 0 else f"v{n % 3}" for n in range(count)],
            "m": pa.array([Decimal(n) / 8 for n in range(count)], pa.decimal128(20, 3)),
            "day": [date(1700 + n, 1, 1) for n in range(count)],
            "at": pa.array([(n - 150) * 10**16 + 123456789 for n in range(count)], "timestamp[ns]"),
        }
    )
    orc.write_table(table, "orc/version-11.orc", file_version="0.11", compression="zlib")
    instants = [
        datetime(1950, 1, 1, 1, 2, 3, 400000, timezone.utc),
        datetime(2021, 7, 1, tzinfo=timezone.utc),
    ]
    orc.write_table(pa.table({"at": instants}), "orc/instants.orc")
    members = [pa.array([1, 0, 3]), pa.array(["", "two", ""])]
    union = pa.UnionArray.from_sparse(pa.array([0, 1, 0], pa.int8()), members)
    orc.write_table(pa.table({"u": union}), "orc/union.orc")


def save_avro_specials(spark: SparkSession) -> None:
    point = record("geo.Point", x="int")
    schema = record(
        "Row",
        suit={"type": "enum", "name": "Suit", "symbols": ["HEARTS", "SPADES"]},
        code={"type": "fixed", "name": "Code", "size": 2},
        price={"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
        millis={"type": "long", "logicalType": "timestamp-millis"},
        local={"type": "long", "logicalType": "local-timestamp-millis"},
        clock={"type": "int", "logicalType": "time-millis"},
        day={"type": "int", "logicalType": "date"},
        uuid={"type": "string", "logicalType": "uuid"},
        nothing="null",
        whole=["int", "null", "long"],
        real=["float", "double"],
        lone=["string"],
        mixed=["null", "string", point, {"type": "array", "items": "Suit"}],
        again=["geo.Point", "null"],
    )
    first = {"suit": "SPADES", "code": "ab", "price": "\u00ff\u0085", "millis": -1, "local": 1500}
    first |= {"clock": 1000, "day": -354285, "uuid": "u", "nothing": None}
    unions: list[list[Any]] = [
        [{"int": 1}, {"float": 0.1}, {"string": "s"}, None],
        [{"long": 2**40}, {"double": 0.1}, {"geo.Point": {"x": 7}}, {"geo.Point": {"x": 8}}],
        [None, {"double": 2}, {"array": ["HEARTS"]}, None],
        [None, {"double": 3}, None, None],
    ]
    names = ["whole", "real", "mixed", "again"]
    rows = [first | dict(zip(names, row, strict=True), lone={"string": "x"}) for row in unions]
    save_avro(spark, "avro/specials.avro", schema, rows)
    save_avro(spark, "avro/recursive.avro", record("Node", next=["null", "Node"]), [{"next": None}])
    save_avro(spark, "avro/bare.avro", "long", [1])


def write_all(spark: SparkSession) -> None:
    set_zone(spark, "UTC")
    spark.conf.set("spark.sql.avro.datetimeRebaseModeInWrite", "CORRECTED")
    for kind, codecs in [("orc", ORC_CODECS), ("avro", AVRO_CODECS)]:
        save(spark, f"{kind}/types.{kind}", TYPES, {"compression": codecs[0]})
        save(spark, f"{kind}/empty.{kind}", f"{SMALL} WHERE id < 0")
        save(spark, f"{kind}/times.{kind}", TIMES)
        for codec in codecs:
            save(spark, f"{kind}/codecs/{codec}.{kind}", SMALL, {"compression": codec})
        for part, query in [
            ("year=2020/a", "1 id, 'one' name, named_struct('x', 1) s, 0.1F f, 1.25 m"),
            ("year=2021/b", "named_struct('y', 'why', 'X', 2) s, 2 ID, true extra, 123.45 m"),
            ("year=2021/c", "3000000000L id, 'three' name"),
        ]:
            save(spark, f"{kind}/drift/{part}.{kind}", f"SELECT {query}")
    stripes = {"orc.stripe.row.count": "1000", "orc.compress.size": "1000", "compression": "zlib"}
    save(spark, "orc/many.orc", MANY, stripes)
    blocks = {"avro.mapred.sync.interval": "8000", "compression": "xz"}
    save(spark, "avro/many.avro", MANY, blocks)
    save(spark, "orc/keys.orc", "SELECT map(1, 'a', 2, NULL) m, map(array(DATE '2020-01-01'), 1) n")
    save(spark, "orc/unnamed.orc", "SELECT 1 _col0, 'a' _col1")
    acid = "0 operation, 1L originalTransaction, 0 bucket, 0L rowId, 1L currentTransaction"
    save(spark, "orc/acid.orc", f"SELECT {acid}, named_struct('id', 1) row")
    save_like_hive(spark)
    save_with_arrow()
    save_avro_specials(spark)
    set_zone(spark, "America/Los_Angeles")
    save(spark, "orc/times-los-angeles.orc", TIMES)
    spark.conf.set("spark.sql.avro.datetimeRebaseModeInWrite", "LEGACY")
    save(spark, "avro/times-julian.avro", TIMES)
