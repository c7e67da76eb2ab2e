"""The event report: one HTML file that needs nothing else, and its maps."""
