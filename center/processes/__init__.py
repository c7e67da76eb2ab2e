"""The table of the center's processes, and how each is started, watched and kept running."""
