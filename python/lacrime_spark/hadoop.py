"""The RDD methods that name Hadoop's Java formats. Sequence files and text are known."""

from __future__ import annotations

from functools import partial
from typing import Any

from . import inputs
from .errors import Unsupported
from .tasks import writables, writers
from .tasks.rows import java_text

READERS = {
    "SequenceFileInputFormat": writables.read_sequence,
    "TextInputFormat": writables.read_placed_lines,
}
SEQUENCE_OUTPUT, TEXT_OUTPUT = "SequenceFileOutputFormat", "TextOutputFormat"
# Hadoop's settings that stand for an argument of the methods that take a path.
ARGUMENTS = {
    "mapreduce.input.fileinputformat.inputdir": "path",
    "mapreduce.output.fileoutputformat.outputdir": "path",
    "mapreduce.job.outputformat.class": "outputFormatClass",
    "mapred.output.format.class": "outputFormatClass",
    "mapreduce.job.output.key.class": "keyClass",
    "mapreduce.job.output.value.class": "valueClass",
}


def last_name(java_class: str) -> str:
    is_hadoops = java_class.startswith("org.apache.hadoop.")
    return java_class.rpartition(".")[2] if is_hadoops else java_class


def forbid(options: dict[str, Any]) -> None:
    for name, value in options.items():
        if value and name != "batchSize":
            raise Unsupported(f"`{name}={value}` for Hadoop's formats", "leave it out")


def from_settings(conf: dict[str, str]) -> dict[str, Any]:
    return {ARGUMENTS.get(key, key): value for key, value in conf.items()}


def hadoopFile(
    context: Any,
    path: str,
    inputFormatClass: str,
    keyClass: str | None = None,
    valueClass: str | None = None,
    **options: Any,
) -> Any:
    """Each file is one partition, and says itself which classes it holds."""
    forbid(options)
    if not (read := READERS.get(last_name(inputFormatClass))):
        raise Unsupported(f"the format {inputFormatClass}", f"it has {' and '.join(READERS)}")

    def lay_out() -> inputs.Layout:
        splits = inputs.one_file_each(path)
        for [split] in splits:
            forbid({"compression": inputs.compression(split["location"])})
        return splits, read

    return context._source(f"hadoopFile({path})", lay_out)


def hadoopRDD(context: Any, *classes: str, conf: dict[str, str], **options: Any) -> Any:
    options |= from_settings(conf)
    return hadoopFile(context, options.pop("path"), *classes, **options)


def sequenceFile(context: Any, path: str, *classes: str, minSplits: int = 0, **options: Any) -> Any:
    return hadoopFile(context, path, "SequenceFileInputFormat", *classes, **options)


def save(
    rdd: Any,
    path: str,
    outputFormatClass: str,
    keyClass: str | None = None,
    valueClass: str | None = None,
    *,
    prefix: str,
    **options: Any,
) -> None:
    forbid(options)
    if last_name(outputFormatClass) == TEXT_OUTPUT:
        lines = rdd.map(lambda pair: "\t".join(java_text(x) for x in pair if x is not None))
        lines._save(path, partial(writers.text_file, ""), "", prefix)
    elif last_name(outputFormatClass) == SEQUENCE_OUTPUT:
        named = zip((keyClass, valueClass), rdd.first())
        kinds = [last_name(name) if name else writables.class_of(first) for name, first in named]
        rdd._save(path, partial(writables.write_sequence, kinds), "", prefix)
    else:
        instead = f"it has {SEQUENCE_OUTPUT} and {TEXT_OUTPUT}"
        raise Unsupported(f"the format {outputFormatClass}", instead)


def save_dataset(rdd: Any, conf: dict[str, str], **options: Any) -> None:
    save(rdd, **from_settings(conf), **options)
