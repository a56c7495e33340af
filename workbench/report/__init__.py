"""From records to figures, time series, numbers and one page."""

from workbench.report.numbers import add_numbers
from workbench.report.returned import gather
from workbench.report.writing import add_origins, report

__all__ = ["add_numbers", "add_origins", "gather", "report"]
