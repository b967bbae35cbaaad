"""The clinical domains. Each package holds its own tables, schemas, services and routes."""
