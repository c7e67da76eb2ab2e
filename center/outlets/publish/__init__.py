"""The published folder, in which each event has a set of files that any web server can serve."""
