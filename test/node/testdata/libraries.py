"""Uses data libraries with their default settings, under the location in the first argument."""

import os
import sys

import deltalake
import polars
import pyarrow
import pyarrow.dataset
import pyarrow.fs
import pyarrow.parquet
import s3fs

home = sys.argv[1]
# It is large enough for an upload in parts.
table = pyarrow.table({"part": [i % 2 for i in range(3000)], "text": [f"{i:04}" * 1000 for i in range(3000)]})


def with_pyarrow():
    pyarrow.parquet.write_table(table, f"{home}/pyarrow/one.parquet", compression="none")
    assert pyarrow.parquet.read_table(f"{home}/pyarrow/one.parquet").equals(table)
    pyarrow.dataset.write_dataset(table, f"{home}/pyarrow/set", format="parquet", partitioning=["part"], create_dir=False)
    assert pyarrow.dataset.dataset(f"{home}/pyarrow/set").count_rows() == len(table)
    # Only a file system that is made from a URL reads the variable itself.
    files = pyarrow.fs.S3FileSystem(endpoint_override=os.environ["AWS_ENDPOINT_URL_S3"])
    assert files.get_file_info(f"{home.removeprefix('s3://')}/pyarrow/one.parquet").is_file


def with_polars():
    frame = polars.from_arrow(table)
    frame.write_parquet(f"{home}/polars/one.parquet")
    assert polars.scan_parquet(f"{home}/polars/*.parquet").collect().equals(frame)


def with_deltalake():
    for _ in range(2):
        deltalake.write_deltalake(f"{home}/delta", table, mode="append")
    assert len(deltalake.DeltaTable(f"{home}/delta").to_pyarrow_table()) == 2 * len(table)


def with_s3fs():
    files = s3fs.S3FileSystem()
    files.makedirs(f"{home}/s3fs", exist_ok=True)
    with files.open(f"{home}/s3fs/file", "wb") as file:
        file.write(b"content")
    assert files.cat(f"{home}/s3fs/file") == b"content"
    assert len(files.ls(f"{home}/s3fs")) == 1
    files.rm(f"{home}/s3fs/file")


for use in (with_pyarrow, with_polars, with_deltalake, with_s3fs):
    use()
    print("ok:", use.__name__, flush=True)
