"""What every domain stands on: settings, the database, jobs, and the conventions of the API."""
