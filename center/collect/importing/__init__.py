"""Brings records from files into the store, as stations and events."""
