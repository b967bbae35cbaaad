"""The web server: the FastAPI app, its middleware, and the routes that render pages."""
