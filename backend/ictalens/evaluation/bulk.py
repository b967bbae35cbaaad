"""The released import path of `ictalens.core.bulk`."""

import sys

from ictalens.core import bulk

sys.modules[__name__] = bulk
