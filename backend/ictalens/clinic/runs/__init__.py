"""Runs of a detector on a recording: their detections, other thresholds, and the patient models they may use."""
