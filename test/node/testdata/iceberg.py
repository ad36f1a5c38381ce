"""Writes and reads an Iceberg table under the location in the first argument."""

import sys

import pyarrow
from pyiceberg.catalog import load_catalog

catalog = load_catalog("default", uri="sqlite:///catalog.db", warehouse=sys.argv[1])
catalog.create_namespace("sales")
rows = pyarrow.table({"id": [1, 2, 3]})
table = catalog.create_table("sales.orders", schema=rows.schema)
table.append(rows)
assert table.scan().to_arrow().equals(rows)
