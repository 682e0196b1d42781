"""One reader for the tables that people save from spreadsheets, loggers and editors."""

from metaopt.tables._header import Column
from metaopt.tables._table import Table, read_table
from metaopt.tables._text import read_text

__all__ = ["Column", "Table", "read_table", "read_text"]
