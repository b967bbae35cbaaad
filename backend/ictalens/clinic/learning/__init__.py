"""Models for one patient: adapting `auto`, or training another detector, on their seizures and verdicts."""
