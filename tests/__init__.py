"""A real package, because one of the peers installs a `tests` of its own."""
