"""Sensor drivers. A new one is one file and one line in `drivers.py`."""
