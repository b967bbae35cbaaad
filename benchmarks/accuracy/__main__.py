"""The accuracy tables of the manual: `python -m benchmarks.accuracy [TABLE]...`."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks.accuracy import fuzzy, imf_spike, imf_voe, ncov, scalp

TABLES = {"scalp": scalp, "imf-voe": imf_voe, "ncov": ncov, "fuzzy": fuzzy, "imf-spike": imf_spike}

with threadpool_limits(1):
    for name in sys.argv[1:] or TABLES:
        (TABLES.get(name) or sys.exit(f"Choose from: {', '.join(TABLES)}.")).main()
