"""A patient's false alarms repeat, and so do their seizures: ranking by that, and searching for more."""
