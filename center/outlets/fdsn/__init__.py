"""FDSN's web services, apart from HTTP: dataselect, station and event."""
