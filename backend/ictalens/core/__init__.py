"""What every other server package builds on: settings, the database, jobs, logging, files and API conventions."""
