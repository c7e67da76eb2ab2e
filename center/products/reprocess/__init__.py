"""Measures an archive or a store anew, on this machine's cores or a Dask cluster."""
