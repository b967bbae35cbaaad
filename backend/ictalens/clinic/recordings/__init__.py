"""Patients, their recordings, and the signal in them."""
