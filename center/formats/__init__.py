"""Strong-motion files. A new format is one file and one line in `readers.py`."""
