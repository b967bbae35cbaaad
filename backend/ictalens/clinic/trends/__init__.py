"""The whole recording at a glance: its trends, and a run's detections at other thresholds."""
