"""Statistics over stored runs, verdicts and events."""
