"""Runs of a detector on a recording, and the detections that they store."""
