"""Fetches what agencies report of earthquakes, and finds the event that each report is about."""
