"""The one progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn


@contextmanager
def progress(text: str, total: int, done: int = 0) -> Iterator[Callable[..., None]]:
    """Gives `advance(amount, text)`. Without a terminal, it prints a line for each tenth."""
    # Jupyter asks for colours, which rich takes for a terminal. Its own bar would need ipywidgets.
    console = Console(stderr=True, force_jupyter=False, force_terminal=sys.stderr.isatty())
    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(text, total=total, completed=done)

        def advance(amount: int = 1, text: str | None = None) -> None:
            nonlocal done
            before = done
            done += amount
            bar.update(task, completed=done, description=text)
            if not console.is_terminal and 10 * before // total < 10 * done // total < 10:
                console.print(f"{bar.tasks[0].description} {100 * done // total}%", markup=False)

        yield advance
