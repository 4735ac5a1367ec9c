"""What is known of a yield. It stands apart so that naming a status does not import numba."""

# From the third on there is no yield.
YIELD_STATUSES = ("unique", "may not be unique", "no change of sign", "no root")
# A flow below either is taken as 0: zeroised reserves leave profits of about 1e-13, of any sign.
RELATIVE_NOISE, ABSOLUTE_NOISE = 1e-10, 1e-9
