"""Machine code: the cache that holds it, and the routines that are written by hand."""
