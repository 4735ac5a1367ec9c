"""Running functions on a Dask cluster. Nothing here knows what they compute."""
