"""The one reader of users' tables, and the one writer of CSV files."""

from cascade.io.tables.columns import Column
from cascade.io.tables.reader import TableSource, read_table
from cascade.io.tables.writer import write_csv

__all__ = ["Column", "TableSource", "read_table", "write_csv"]
