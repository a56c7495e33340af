"""The robots, real or simulated, their clock and the projector. Only this package imports rps."""

from utils.testbed.installed import interface, simulator

__all__ = ["interface", "simulator"]
