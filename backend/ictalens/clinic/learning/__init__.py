"""Training a detector on one patient's confirmed seizures."""
