"""Imperfect robots: the values that describe them, a model that acts them out, and a fit."""

from workbench.hardware.robots import Robots
from workbench.hardware.settings import DROPOUTS, Between, Hardware

__all__ = ["DROPOUTS", "Between", "Hardware", "Robots"]
