"""The numbers of a record, and the same in words."""

from utils.metrics.series import cost_curve
from utils.metrics.summary import summarise
from utils.metrics.words import describe, numbers, significant

__all__ = ["cost_curve", "describe", "numbers", "significant", "summarise"]
