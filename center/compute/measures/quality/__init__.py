"""Finds the faults of a record, saves what can be saved, and says what was left out."""
