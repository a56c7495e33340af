"""The record of a trial: its format, its file, and its copy in the log."""

from utils.record.reader import load
from utils.record.record import Record
from utils.record.rows import RowMaker, make_row, row_type
from utils.record.writer import Writer
from utils.tasks.phase import Phase

__all__ = ["Phase", "Record", "RowMaker", "Writer", "load", "make_row", "row_type"]
