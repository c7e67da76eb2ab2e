"""Emulators of what a station is wired to."""
