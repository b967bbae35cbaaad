"""A patient's recordings and seizures over time."""
