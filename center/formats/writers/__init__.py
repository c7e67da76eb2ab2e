"""Writers of records. A new one is one file and one line in `outputs.py`."""
