"""Pure functions on arrays. Nothing here reads a file, a socket or the store."""
