"""The built-in products, and the parts that they share. All use the public language alone."""
