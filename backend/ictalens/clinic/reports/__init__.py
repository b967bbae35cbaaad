"""A recording as a piece of work: what is left to read, its conclusion, its signature and its report."""
