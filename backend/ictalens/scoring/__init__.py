"""Scoring a detector: matching its detections with the true seizures, and computing the statistics."""
