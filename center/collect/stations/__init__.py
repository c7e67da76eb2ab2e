"""Enrolling stations, one or a list, and keeping their history."""
