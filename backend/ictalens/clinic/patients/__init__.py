"""A patient's timeline: their recordings and seizures over time."""
