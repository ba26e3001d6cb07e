"""The judgement of candidates and evidence on the true model, with no knowledge of how they were found.

`judge.py` is the one place that names a design's status.
"""
