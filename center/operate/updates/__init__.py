"""Updates of the stations: signing a release, and rolling it out."""
