"""Solving for a premium, a benefit or a basis value that meets a profit target."""
