"""The detectors' accuracy on public recordings. Each module prints one group of the manual's tables."""
