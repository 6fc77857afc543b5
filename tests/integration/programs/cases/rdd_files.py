"""Reading and writing text files."""

import bz2
import gzip
import os
from pathlib import Path

from py4j.protocol import Py4JJavaError
from pyspark import SparkContext
from pyspark.errors import PythonException

sc = SparkContext("local[3]", "files")
Path("in").mkdir()
Path("in/_hidden").write_text("no")
Path("in/mixed").write_bytes(
    b"\xef\xbb\xbfone\r\ntwo\rthree\n\n\r\nf\xc3\xa9\xffur\x0b\xe2\x80\xa8\nlast"
)
for least in (1, 2, 7, 50):
    print(sc.textFile("in", least).glom().collect())
print(sc.textFile("in/mixed", use_unicode=False).collect())
Path("empty").touch()
Path("a.gz").write_bytes(gzip.compress(b"x\ny") + gzip.compress(b"z\n" * 700_000))
Path("b.bz2").write_bytes(bz2.compress(b"p\nq\n"))
print(sc.textFile("empty").glom().collect(), sc.textFile("a.gz").countByValue())
print(sc.textFile("b.bz2,empty,in/m*").collect())
print([(os.path.basename(name), text) for name, text in sc.wholeTextFiles("b.bz2").collect()])
print(
    sc.textFile("in/mixed").filter(lambda line: line == "absent").take(1), sc.emptyRDD().collect()
)

records = sc.parallelize([("a", 1), "é", b"bytes", None, 1.5], 7)
records.saveAsTextFile("out")
records.coalesce(1).saveAsTextFile("packed", "org.apache.hadoop.io.compress.GzipCodec")
print({file.name: file.read_text() for file in sorted(Path("out").glob("[!.]*"))})
print(gzip.decompress(Path("packed/part-00000.gz").read_bytes()))
for attempt, words in [
    (lambda: records.saveAsTextFile("out"), "already exists"),
    (lambda: sc.textFile("absent").count(), "Input path does not exist"),
    (lambda: records.map(lambda record: 1 / 0).saveAsTextFile("failed"), "ZeroDivisionError"),
    (lambda: records.map(lambda record: next(iter(()))).collect(), "StopIteration"),
]:
    try:
        attempt()
    except (Py4JJavaError, PythonException) as error:
        print(words, words in str(error))

fs = sc._jvm.org.apache.hadoop.fs.FileSystem.get(sc._jsc.hadoopConfiguration())
HadoopPath = sc._gateway.jvm.org.apache.hadoop.fs.Path
print(
    fs.exists(HadoopPath("out")), fs.exists(HadoopPath("absent")), fs.isDirectory(HadoopPath("in"))
)
print(
    sorted(
        (s.getPath().getName(), s.getLen(), s.isFile()) for s in fs.listStatus(HadoopPath("packed"))
    )[:1]
)
print(fs.rename(HadoopPath("out"), HadoopPath("moved")), fs.delete(HadoopPath("moved"), True))
print(
    fs.delete(HadoopPath("moved"), True),
    fs.mkdirs(HadoopPath("new/deep")),
    Path("new/deep").is_dir(),
)
sc._jsc.hadoopConfiguration().set("some.key", "value")
print(sc._jsc.hadoopConfiguration().get("some.key"))
stream = fs.create(HadoopPath("new/deep/note.txt"), True)
stream.write(bytearray("é".encode()))
stream.writeBytes("plan")
stream.close()
print(Path("new/deep/note.txt").read_bytes(), fs.getContentSummary(HadoopPath("new")).getLength())
