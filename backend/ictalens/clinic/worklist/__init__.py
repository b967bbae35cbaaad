"""The worklist: where each recording stands, and which to read next."""
