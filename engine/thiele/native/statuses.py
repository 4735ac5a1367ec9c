"""What is known of a yield. It stands apart so that naming a status does not import numba."""

# From the third on there is no yield.
YIELD_STATUSES = ("unique", "may not be unique", "no change of sign", "no root")
