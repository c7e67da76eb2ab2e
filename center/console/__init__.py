"""The web console and the JSON API. Every byte of a page comes from this process."""
