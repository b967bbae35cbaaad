"""The worklist: how far each recording's analysis, review and report have come, and which to read next."""
