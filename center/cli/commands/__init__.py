"""The subcommands of `yure`, by topic. Each is a thin shell, and has a line in `cli/main.py`."""
