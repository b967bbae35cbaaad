"""Searching the audit trail. It names patients, so it sits above both `access` and `clinic`."""
