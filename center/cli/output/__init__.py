"""How commands print their results: tables for a terminal, CSV, JSON and progress."""
