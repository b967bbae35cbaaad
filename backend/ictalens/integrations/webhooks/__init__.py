"""Signed messages to other systems, after Standard Webhooks."""
