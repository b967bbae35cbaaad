"""Stored recordings: their details, signal and montages, the patient they are filed under, and corrections."""
