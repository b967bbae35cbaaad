"""Coverage-guided fuzzing of the parsers of recordings and lists. Run it with `make fuzz`."""
