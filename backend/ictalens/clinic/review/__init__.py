"""Readers' verdicts on detections, marked and imported events, and the seizure record that follows from them.

docs/record.md states the rules. `seizures` applies them, and `record` is where the rest of the app reads the result.
"""
