"""Ictalens: clinical EEG review."""

from importlib.metadata import version

__version__ = version("ictalens")
