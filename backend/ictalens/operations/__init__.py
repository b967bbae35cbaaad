"""Keeping an installation running: its health, its metrics, checks of its files, and backups."""
