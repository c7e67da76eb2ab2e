"""All that a center keeps, and all its SQL. docs/formats.md has the layout."""
