"""Turning scores into detections: pooling channels, finding episodes and collecting evidence."""
