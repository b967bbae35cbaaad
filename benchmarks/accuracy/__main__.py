"""The accuracy tables of the manual: `python -m benchmarks.accuracy [TABLE]...`."""

import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

TABLES = ("scalp", "replay", "artifacts", "intracranial", "imf-voe", "ncov", "fuzzy", "imf-spike")

if unknown := set(sys.argv[1:]) - set(TABLES):
    sys.exit(f"There is no table {min(unknown)}. Choose from: {', '.join(TABLES)}.")
for module in [import_module(f"benchmarks.accuracy.{name.replace('-', '_')}") for name in sys.argv[1:] or TABLES]:
    with threadpool_limits(1):
        module.main()
