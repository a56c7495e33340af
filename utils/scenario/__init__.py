"""One trial's settings: each in its one form, and how they are stored."""

from utils.scenario.scenario import Scenario

__all__ = ["Scenario"]
