"""Text as a number, which is how model points and a table's keys reach a kernel."""

import hashlib


def text_code(text: str) -> float:
    """The number that stands for a text. It is negative and not whole, so it is no table's key.

    Two texts have the same one with a chance of one in 2 ** 50.
    """
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return -0.5 - 2**50 - (int.from_bytes(digest, "little") >> 14)
