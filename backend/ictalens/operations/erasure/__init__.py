"""Erasing a patient for good: their rows, files and unfinished uploads, and the models that learned from them."""
