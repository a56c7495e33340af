"""A copy of our font with only the usual characters, for figures that are saved.

For each PDF, matplotlib cuts the letters that it needs out of the font. With the whole of DejaVu
Sans that takes longer than drawing the figure. Any rarer character still comes from there.
"""

import logging
import os
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager

from utils.testbed.palette import FONT

FAMILY = "Rendezvous Sans"
# Latin, Greek, subscripts, punctuation, and the commonest signs of mathematics.
CHARACTERS = [*range(0x20, 0x180), *range(0x391, 0x3CA), 0x1D62, *range(0x2010, 0x2027), 0x2212]


@cache
def families() -> list[str]:
    """The fonts in which to look for a character, in turn."""
    path = Path(matplotlib.get_cachedir(), f"rendezvous-sans-{matplotlib.__version__}.ttf")
    try:
        if not path.is_file():
            _write(path)
    except OSError:  # a full disk is reported with the figure
        return [FONT]
    font_manager.fontManager.ttflist.append(font_manager.FontEntry(str(path), name=FAMILY))
    return [FAMILY, FONT]


def _write(path: Path) -> None:
    from fontTools import subset

    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)  # it names each table it drops
    options = subset.Options(glyph_names=True, legacy_kern=True)
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH"]
    font = subset.load_font(font_manager.findfont(FONT), options)
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=CHARACTERS)
    subsetter.subset(font)
    part = path.with_suffix(f".{os.getpid()}.part")  # another command may be doing the same
    try:
        font.save(part)
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)
