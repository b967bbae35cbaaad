"""Similarity within one patient's EEG: ranking findings for review, and searching for more of a seizure.

Both rest on the fact that a patient's seizures resemble each other, and so do their false detections.
"""
