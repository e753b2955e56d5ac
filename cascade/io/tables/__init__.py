"""The one reader of users' tables, and the one writer of CSV files."""

from cascade.io.tables.columns import Column
from cascade.io.tables.reader import TableSource, read_table, read_with_account
from cascade.io.tables.readings import Reading
from cascade.io.tables.writer import write_csv

__all__ = ["Column", "Reading", "TableSource", "read_table", "read_with_account", "write_csv"]
