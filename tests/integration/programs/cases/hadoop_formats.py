"""Sequence files and Hadoop's text formats."""

from pathlib import Path

from pyspark import SparkContext

sc = SparkContext()
for name, pairs in {
    "text": [(1, "é"), (-2, "long" * 80)],
    "numbers": [(2**40, 1.5)],
    "others": [(True, bytearray(b"\x00\xff"))],
    "null": [("a", None)],
}.items():
    sc.parallelize(pairs, 1).saveAsSequenceFile(name)
    written = Path(name, "part-00000").read_bytes()
    # Sixteen random bytes end the header.
    header, _, rest = written.partition(bytes(6))
    print(header, rest[16:50], sc.sequenceFile(name).mapValues(lambda v: repr(v)[:24]).collect())

sc.range(5000, numSlices=1).map(lambda n: (n, str(n))).saveAsNewAPIHadoopFile(
    "many", "org.apache.hadoop.mapreduce.lib.output.SequenceFileOutputFormat"
)
print(
    sorted(file.name for file in Path("many").glob("[!.]*")), sc.sequenceFile("many").keys().sum()
)
sc.parallelize([(1, "a"), (2, ""), (3, "ccc")], 1).saveAsHadoopFile(
    "lines", "org.apache.hadoop.mapred.TextOutputFormat"
)
classes = ["org.apache.hadoop.io.LongWritable", "org.apache.hadoop.io.Text"]
print(sc.hadoopFile("lines", "org.apache.hadoop.mapred.TextInputFormat", *classes).collect())
