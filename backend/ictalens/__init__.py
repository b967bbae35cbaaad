"""Ictalens: clinical EEG review."""

from importlib.metadata import version

from ictalens import _compat

__version__ = version("ictalens")

_compat.install()
