"""`check --verify`: a few policies projected in plain Python too, and compared with the kernel."""
