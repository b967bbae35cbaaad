"""The FastAPI app, with its pages."""
