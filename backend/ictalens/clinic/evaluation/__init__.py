"""How well the detectors do, and how well readers agree, from the stored runs, verdicts and events.

This package selects and loads the data, and lists and adjudicates disputes. `ictalens.scoring` does the arithmetic.
"""
