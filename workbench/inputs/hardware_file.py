"""A user's hardware, as the JSON file that `rendezvous fit` writes."""

import json
from pathlib import Path

from controllers.checks import InputError, as_kind
from workbench.hardware import Hardware
from workbench.inputs.text_files import decode


def as_hardware(given: Hardware | str | Path | None) -> Hardware | None:
    """From "measured", "rough" or a file's name. None stands for perfect robots."""
    if isinstance(given, str) and given in ("measured", "rough"):
        return Hardware.from_settings({"like": given})
    if isinstance(given, str | Path):
        return read_hardware(Path(given))
    return given and as_kind("hardware", given, Hardware)


def read_hardware(path: Path) -> Hardware:
    """The hardware in `path`. What the file leaves out is as in `--rough`."""
    if not path.is_file():
        raise InputError(
            f"there is no file {str(path)!r}: give measured, or a file that `rendezvous fit` wrote"
        )
    try:
        return Hardware.from_settings(json.loads(decode(path), object_pairs_hook=_distinct))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg}); mend it") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_hardware(path: Path, hardware: Hardware) -> None:
    """Write `hardware` with one setting a line."""
    lines = (f'  "{name}": {json.dumps(value)}' for name, value in hardware.settings.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _distinct(items: list[tuple[str, object]]) -> dict[str, object]:
    names = [name for name, _ in items]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"{name} is given twice: keep one")
    return dict(items)
