"""Plays stored events and files through the live code, and tells what would have been known."""
