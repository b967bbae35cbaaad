"""What people say happened: verdicts on detections, and events."""
