"""All that a center keeps, and all its SQL. Samples leave it only through `reader.py`."""
