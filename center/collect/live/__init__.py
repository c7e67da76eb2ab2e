"""The process that keeps the live map, and the sockets to and from it."""
