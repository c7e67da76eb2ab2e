"""`yure sync`: fetches new events from the mirrors of an archive, and imports them."""
