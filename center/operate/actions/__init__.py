"""All that an operator can do. The console, its API and the commands share these."""
