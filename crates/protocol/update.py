"""Writes spark-connect.descriptors anew, from the installed pyspark-client package."""

import importlib
from pathlib import Path
from typing import Any


def collect(file: Any, files: dict[str, Any], new_file: Any) -> None:
    """Adds a file's descriptor after those of the files that it imports."""
    if file.name not in files:
        for imported in file.dependencies:
            collect(imported, files, new_file)
        files[file.name] = new_file()
        file.CopyToProto(files[file.name])


def main() -> None:
    descriptors = importlib.import_module("google.protobuf.descriptor_pb2")
    service = importlib.import_module("pyspark.sql.connect.proto.base_pb2")
    files: dict[str, Any] = {}
    collect(service.DESCRIPTOR, files, descriptors.FileDescriptorProto)
    whole = descriptors.FileDescriptorSet(file=files.values())
    Path(__file__).with_name("spark-connect.descriptors").write_bytes(whole.SerializeToString())


if __name__ == "__main__":
    main()
