"""Seizure detectors. This package exports what a plug-in needs: see `plugin_api` for the list.

`contract` defines a detector, `analysis` runs one, and `methods` holds the eight that ship. They share `signal`,
`postprocessing`, `assessment` and `training`.
"""

from typing import TYPE_CHECKING

from ictalens._lazy import lazy_exports

if TYPE_CHECKING:
    from ictalens.detectors.plugin_api import *  # noqa: F403
else:
    __getattr__, __dir__ = lazy_exports(__name__, "ictalens.detectors.plugin_api")
