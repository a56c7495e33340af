"""How robots and names look, the same on the floor and in every figure."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

from utils.testbed.provenance import say

# Okabe and Ito's colour-blind-safe set, without the yellow that fades on white.
DISTINCT = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
MARKS = ("", "s", "^")  # with the colours, these tell 21 robots apart
MOST_DISTINCT = len(DISTINCT) * len(MARKS)
LIGHTEST = 0.4  # of white's brightness, for what is projected
FONT = "DejaVu Sans"  # comes with matplotlib


def colours(count: int) -> list[str]:
    """`count` colours: the distinct ones in turn, or for too many, shades of viridis."""
    if count <= MOST_DISTINCT:
        return [DISTINCT[robot % len(DISTINCT)] for robot in range(count)]
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.92, count))]


def dark(colour: str) -> str:
    """The `colour`, darkened if need be: light lines do not show on the testbed's white floor."""
    rgb = np.array(to_rgb(colour))
    luma = rgb @ [0.299, 0.587, 0.114]
    return to_hex(tuple(rgb * LIGHTEST / max(luma, LIGHTEST)))


def marks(count: int) -> list[str]:
    """A matplotlib marker for each robot, or none, so that no two share it and their colour."""
    return [
        MARKS[robot // len(DISTINCT) if count <= MOST_DISTINCT else 0] for robot in range(count)
    ]


def fonts(texts: Iterable[str]) -> list[str]:
    """Font families that have the characters of `texts`, such as Chinese or Japanese names."""
    rare = frozenset(character for text in texts for character in text if ord(character) > 0x2FF)
    return [FONT, *(_fallbacks(rare) if rare else ())]


@cache
def _fallbacks(characters: frozenset[str]) -> tuple[str, ...]:
    from matplotlib import font_manager  # reads the list of fonts, which takes time

    def paths() -> Iterable[str]:
        yield font_manager.findfont(FONT)
        yield from sorted(font_manager.findSystemFonts())

    missing = set(characters)
    found = []
    for path in paths():
        with suppress(Exception):  # a damaged font, or one of bitmaps only
            font = font_manager.get_font(path)
            if has := {character for character in missing if font.get_char_index(ord(character))}:
                if font.family_name != FONT:
                    font_manager.fontManager.addfont(path)  # its list may be older than the font
                    found.append(font.family_name)
                missing -= has
        if not missing:
            return tuple(found)
    _lament()
    return tuple(found)


@cache
def _lament() -> None:
    say(
        "Note: no installed font has all characters of these names: install Noto Sans CJK",
        aside=True,
    )
