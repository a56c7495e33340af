"""`python -m workbench`: the command, where its script is not on the PATH."""

import sys

from workbench.cli import main

sys.exit(main())
