"""Seizure detectors: one module a method, beside the features and compiled kernels that they share."""
