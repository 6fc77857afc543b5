"""Records what real Spark reads from small files: run it with a Python that has pyspark.

It rewrites answers.jsonl beside it, which holds each case with its answer.
"""

import json
import random
import tempfile
from pathlib import Path

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession
from pyspark.sql.types import StructType

CASES = []


def case(name, kind, files, schema=None, select=None, paths=None, legacy=False, **options):
    """`files` is one text, or texts by name. U+E080 to U+E0FF stand for the bytes 80 to FF."""
    files = files if isinstance(files, dict) else {"data": files}
    given = {"schema": schema, "select": select, "paths": paths, "legacy": legacy}
    options = {key: str(value) for key, value in options.items()}
    given = {key: value for key, value in given.items() if value}
    CASES.append({"name": name, "format": kind, "files": files, "options": options} | given)


def columns(*values):
    """A CSV file with these columns, in which every value is quoted."""
    height = max(map(len, values))
    rows = zip(*(column + [""] * (height - len(column)) for column in values), strict=True)
    return "".join(",".join(f'"{value}"' for value in row) + "\n" for row in rows)


def jumble(seed, pieces, lines=120, most=9):
    chance = random.Random(seed)
    line = lambda: "".join(chance.choices(pieces, k=chance.randint(1, most)))
    return "".join(line() + "\n" for _ in range(lines))


def csv_layouts():
    plain = '\ufeffid,AREA ,,a,A\r\n1,"x, y",,"",12" pipe\r\n\r\n  \r\n2, b ,3,4,5\r\n,,,,\r\n3,c'
    case("a header", "csv", plain, header=True)
    case("no header", "csv", plain)
    case("a narrower schema", "csv", plain, "struct<n:int,s:string>", header=True)
    case("a wider schema", "csv", "1,2\n3,4\n", "struct<a:int,b:int,c:int>")
    case("a null value", "csv", 'NA,"",,1\n"NA",x,NA,NA\n', nullValue="NA", inferSchema=True)
    case("an empty value", "csv", 'a,"",\n', emptyValue="none")
    case("comments", "csv", '#"x\na,b\n#c,d\n1,2\n #,3\n', header=True, comment="#")
    case("a tab", "csv", "a\tb\n\t\n1\t\n", sep="\\t")
    case("a long separator", "csv", '1::"a::b"::c:d\n2:::3::\n', sep="::")
    case("a separator beyond ASCII", "csv", "é§b\n1§2\n", delimiter="§")
    case("another line end", "csv", "a,b;c,d;;e,f", lineSep=";")
    case("lone returns", "csv", "a,b\rc,d\r")
    case("latin-1", "csv", "caf\ue0e9,\ue080\n", encoding="ISO-8859-1")
    case("not UTF-8", "csv", "caf\ue0e9,\ue0f0\ue09fx\n")
    case("no quotes", "csv", '"a,b",c\n', quote="")
    case("single quotes", "csv", "'a,b',\"c\"\n", quote="'")
    broken = 'a,b\n1,"two\nlines"\n2,"x""y"\n'
    case("a line break ends a record", "csv", broken, header=True)
    case("multiLine", "csv", broken, header=True, multiLine=True, escape='"', inferSchema=True)
    case("multiLine with CRLF", "csv", broken.replace("\n", "\r\n"), multiLine=True)
    case("multiLine cut off", "csv", 'a,b\n\n \n#c\n1,"open\n2,3\n', multiLine=True, comment="#")
    two = {"a.csv": "x,y\n1,2\n", "b.csv": "p,q\n3,4\np,q\n5,6\n", "c.csv": "", "_d": "7\n"}
    case("the largest file names the columns", "csv", two, header=True, inferSchema=True)
    case("a repeated header", "csv", two, paths=["b.csv"], header=True, inferSchema=True)
    case("a checked header", "csv", two, header=True, enforceSchema=False)
    case("a blank file", "csv", "\n", "struct<a:int>", header=True)


def csv_quoting():
    rough = ["a", "b", ",", ",", '"', '"', " ", "\\", "é"]
    tidy = ["a", '"b,c"', ",", ",", ",", '""', " ", '"d""e"', '"f\\"g"', "7"]
    wide = "struct<a:string,b:string,c:string,d:string>"
    trims = {"ignoreLeadingWhiteSpace": True, "ignoreTrailingWhiteSpace": True}
    dialects = [{}, {"escape": '"'}, trims, {"nullValue": "a"}, {"escape": ""}]
    for seed, options in enumerate(dialects):
        case(f"rough quotes {options}", "csv", jumble(seed, rough), wide, **options)
        case(f"usual quotes {options}", "csv", jumble(seed, tidy, 60, 6), wide, **options)
    for options in dialects[:3]:
        text = jumble(9, ["a", ",", ",", '"b\nc",', '"d""e",', '"f\\"g",', " "], 60, 6)
        case(f"quotes over lines {options}", "csv", text, wide, multiLine=True, **options)


NUMBERS = ["0845", "+7", "-0", " 1", "1 ", "1.", ".5", "1.0", "1e3", "1.5e1", "1d", "2F", "1,000"]
NUMBERS += ["300", "3000000000", "9" * 20, "9" * 39, "NaN", "nan", "Inf", "-Inf", "Infinity"]
NUMBERS += ["12.345", "1e400", "TRUE", " true", "t", "-", "x"]
TIMES = ["2020-03-01", "2020-3-1", "2020-03", "2020", "2020-02-30", " 2020-03-01", "03/01/2020"]
TIMES += ["2020-03-01 10:00:00", "2020-03-01T10:00", "2020-03-01T10:00:00.123+02:00"]
TIMES += ["2020-03-01 10:00:00 UTC", "2020-03-01 x", "20200301"]


def csv_values():
    case("inferred alone", "csv", columns(*([v] for v in NUMBERS + TIMES)), inferSchema=True)
    kinds = ["1", "3000000000", "9" * 21, "1.5", "2020-03-01", "2020-03-01 10:00:00", "true", ""]
    pairs = [[one, other] for one in kinds for other in kinds]
    case("inferred in pairs", "csv", columns(*pairs), inferSchema=True)
    singles = columns(*([value] for value in TIMES))
    case("inferred without dates", "csv", singles, inferSchema=True, preferDate=False)
    case("inferred by the legacy parser", "csv", singles, inferSchema=True, legacy=True)
    case("inferred by a pattern", "csv", singles, inferSchema=True, dateFormat="MM/dd/yyyy")
    numeric = "a:tinyint,b:int,c:bigint,d:float,e:double,f:decimal(6,2),g:boolean"
    case("numbers", "csv", columns(*[NUMBERS] * 7), f"struct<{numeric}>")
    times, schema = columns(*[TIMES] * 3), "struct<d:date,t:timestamp,n:timestamp_ntz>"
    case("times", "csv", times, schema)
    case("times in a zone", "csv", times, schema, timeZone="Asia/Tokyo")
    patterns = {"dateFormat": "MM/dd/yyyy", "timestampFormat": "yyyy-MM-dd HH:mm:ss"}
    case("times by patterns", "csv", times, schema, **patterns)
    case("times by the legacy parser", "csv", times, schema, legacy=True, **patterns)
    words = {"nanValue": "none", "positiveInf": "99", "nullValue": "-1"}
    case("special numbers", "csv", "none\n99\n-1\n2\n", "struct<x:double>", **words)


def csv_modes():
    text, schema = "1,2\nx,3\n4\n5,6,7\n8,y\n,\n", "struct<a:int,b:int>"
    for multi in (False, True):
        for select in (None, ["a"], ["b"]):
            name = f"dropping {select}, multiLine={multi}"
            case(name, "csv", text, schema, select, mode="DROPMALFORMED", multiLine=multi)
    case("failing", "csv", text, schema, mode="FAILFAST")
    case("not failing", "csv", "1,x\n", schema, ["a"], mode="failfast")
    corrupt = "struct<a:int,_corrupt_record:string,b:int>"
    for select in (None, ["a", "_corrupt_record"], ["_corrupt_record"]):
        case(f"corrupt records {select}", "csv", text, corrupt, select)


def json_cases():
    mixed = (
        '{"z":1,"a":{"y":[1,2.5],"x":null,"e":{}},"big":123456789012345678901,"m":1,"n":null}\n\n'
        '[{"z":2,"m":"s","l":[]},{"m":{"k": [1, 2.50]},"s":""}]\n'
        '{\'z\':3,"big":1,"s":4,"f":NaN,"":1} trailing\n[]\n'
        '{"z":4,"t":"cut \\ud83d \\ud83d\\ude00\\n","l":[[],null],"d":"2020-03-01"}\n'
    )
    case("inferred", "json", mixed)
    case("as strings", "json", mixed, primitivesAsString=True, dropFieldIfAllNull=True)
    case("as decimals", "json", '{"a":1.50,"b":"2.5"}\n{"a":100}\n', prefersDecimal=True)
    case("with timestamps", "json", '{"a":"2020-03-01 10:00:00","b":"x"}\n', inferTimestamp=True)
    bad = '{"a":1}\n{"a":2,"b":\n7\n"s"\nnull\n[1]\n[{"a":3},null]\n{a:4}\n{"a":05}\n{"a":6,}\n'
    bad += '{"a":7/*c*/}\n{"a":8,"s":"\\q"}\n{"a":9,"s":"\t"}\n  \n{"a":1.}\n'
    for mode in ("PERMISSIVE", "DROPMALFORMED", "FAILFAST"):
        case(f"malformed, {mode}", "json", bad, mode=mode)
    lenient = "Comments UnquotedFieldNames NumericLeadingZeros UnquotedControlChars"
    lenient += " BackslashEscapingAnyCharacter"
    case("lenient", "json", bad, **{f"allow{name}": True for name in lenient.split()})
    values = ["1", "-1.5", "3000000000", '"1"', '"NaN"', '""', "true", "null", '"2020-03-01"']
    values += [
        "[1,null]",
        '[1,"x",2]',
        '{"k":1}',
        '{"k":"x","j":2}',
        '[{"k":"x"},{"k":2}]',
        '"YQ=="',
    ]
    kinds = ["int", "double", "decimal(5,1)", "boolean", "string", "date", "timestamp"]
    kinds += ["array<int>", "struct<k:int,j:int>", "map<string,int>", "array<struct<k:int>>"]
    for kind in kinds:
        text = "".join(f'{{"v":{value},"w":{n}}}\n' for n, value in enumerate(values))
        case(f"values as {kind}", "json", text, f"struct<v:{kind},w:int,_corrupt_record:string>")
    case("binary values", "json", '{"v":"YQ=="}\n{"v":""}\n{"v":1}\n', "struct<v:binary>")
    partly = '[{"a":1},{"a":"x"}]\n{"A":2}\n'
    case("part of an array", "json", partly, "struct<a:int,_corrupt_record:string>")
    case("part of an array, dropped", "json", partly, "struct<a:int>", mode="DROPMALFORMED")
    document = '\ufeff[\n {"a": 1, "b": {"c": [1,\n 2]}},\n {"a": 2, "b": 3}\n]\n'
    case("a document", "json", document, multiLine=True)
    case("a document by lines", "json", document)
    case("two documents", "json", '{"a":1}\n{"a":2}\n', multiLine=True)
    case("a cut document", "json", '[{"a":1},{"a"', "struct<a:int>", multiLine=True)
    case("a repeated name", "json", '{"a":[1],"a":[2,3]}\n', "struct<a:array<int>>")
    case("names that differ by case", "json", '{"a":1,"A":2}\n')


def text_and_folders():
    text = "\ufeffone\r\n\ntwo\rthree||four|||five"
    case("lines", "text", text)
    case("lines with their own end", "text", text, lineSep="||")
    case("whole files", "text", {"a": text, "b": "x\n", "c": ""}, wholetext=True)
    values = [("01", "2"), ("1", "3000000000"), ("1", "1.5"), ("3000000000", "1.5"), ("1", "x")]
    values += [("2020-03-01", "2020-03-01 10%3A00%3A00"), ("true", "false"), ("9" * 20, "1")]
    values += [("__HIVE_DEFAULT_PARTITION__", "2020-03-01"), ("2020-3-1", "1e3"), ("1d", "1f")]
    folder = lambda side: "/".join(f"k{n}={pair[side]}" for n, pair in enumerate(values))
    case("types of folders", "csv", {f"{folder(0)}/a": "10\n", f"{folder(1)}/a": "2\n"})
    tree = {"y=1/m=01/a.csv": "v,m\n100,5\n", "y=2/m=02/b.txt": "v,m\n20,6\n", "top.csv": "v\n3\n"}
    case("a folder wins over a column", "csv", tree, header=True)
    case("a schema with a folder's key", "csv", tree, "struct<m:string,v:int>", header=True)
    case("a glob", "csv", tree, paths=["y=*/m=*"], header=True)
    case("a base path", "csv", tree, paths=["y=1"], header=True, basePath=".")
    case("a filter on names", "text", tree, pathGlobFilter="*.txt")
    case("recursively", "text", tree, recursiveFileLookup=True)
    case("subfolders", "text", {"a": "1\n", "old/b": "22\n"})
    case("a missing path", "text", tree, paths=["nothing"])
    case("nothing to infer from", "csv", {"_SUCCESS": ""})
    case("no files", "json", {"_SUCCESS": ""}, "struct<a:int>")


def answer(spark, given, folder):
    for name, text in given["files"].items():
        parts = (
            bytes([ord(c) - 0xE000]) if "\ue080" <= c <= "\ue0ff" else c.encode() for c in text
        )
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"".join(parts))
    policy = "LEGACY" if given.get("legacy") else "CORRECTED"
    spark.conf.set("spark.sql.legacy.timeParserPolicy", policy)
    options = {k: str(folder) if k == "basePath" else v for k, v in given["options"].items()}
    reader = spark.read.format(given["format"]).options(**options)
    if "schema" in given:
        reader = reader.schema(StructType.fromDDL(given["schema"]))
    frame = reader.load([str(folder / path) for path in given.get("paths", ["."])])
    frame = frame.select(*given["select"]) if "select" in given else frame
    names = [f"c{position}" for position in range(len(frame.columns))]
    texts = frame.toDF(*names).selectExpr(*(f"cast({name} AS string)" for name in names))
    return {"columns": frame.dtypes, "rows": [list(row) for row in texts.collect()]}


def main():
    for add in (csv_layouts, csv_quoting, csv_values, csv_modes, json_cases, text_and_folders):
        add()
    settings = {
        "spark.sql.ansi.enabled": "false",
        "spark.sql.session.timeZone": "Europe/Athens",
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.codegen.factoryMode": "NO_CODEGEN",
        "spark.ui.enabled": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    }
    spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    with Path(__file__).with_name("answers.jsonl").open("w") as answers:
        for given in CASES:
            with tempfile.TemporaryDirectory(prefix="case") as folder:
                try:
                    found = answer(spark, given, Path(folder))
                except (PySparkException, Py4JJavaError) as error:
                    print(f"{given['name']}: {str(error)[:150]!r}")
                    found = {"is_refused": True}
            answers.write(json.dumps(given | found, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
