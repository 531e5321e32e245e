"""``python -m snorehmm``."""

import sys

from snorehmm.cli import main

sys.exit(main())
