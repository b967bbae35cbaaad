"""Accounts: users and their roles, passwords, sign-ins, tokens and preferences, and the guard on every route."""
