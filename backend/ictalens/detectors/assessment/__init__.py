"""Describing a stretch of EEG whichever detector found it: artifact hints, feature vectors and similarity."""
