"""The versions that made a result."""

import platform
from datetime import datetime, timezone
from typing import Any

import numpy as np
import scipy

__version__ = "1.0.0"  # here, not in the package's metadata, because an upload has none


def provenance(source: str) -> dict[str, Any]:
    """What made a record (`testbed`, `batch` or `ideal`), when, and with which versions."""
    return {
        "source": source,
        "created": datetime.now(timezone.utc).isoformat(timespec="milliseconds"),
        "versions": {
            "robotarium-rendezvous": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
    }
