"""Webhooks: signed HTTP messages that tell other systems what has happened, following Standard Webhooks."""
