"""The phases of a trial, as the record numbers them."""

from enum import IntEnum


class Phase(IntEnum):
    """What the robots were doing in a step."""

    PARKING = 0
    TRIAL = 1
    STOPPING = 2
