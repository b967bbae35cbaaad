"""The eight detection methods, each with its own module or package."""
