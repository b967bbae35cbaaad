"""Matching detections with seizures, and the statistics that follow."""
