"""Work that a copy of the process does."""

from pathlib import Path

import pytest

from workbench.report import background


def test_all_work_is_done_when_the_block_ends():
    with background.allowed():
        answer = background.begin(lambda: 6 * 7)
        background.begin(lambda: Path("done").write_text("yes"))
        assert answer() == 42
    assert Path("done").read_text() == "yes"


def test_an_error_is_not_lost_although_nobody_asks_for_the_result():
    with pytest.raises(FileNotFoundError), background.allowed():
        background.begin(lambda: Path("nowhere/file").write_text(""))
