"""The formula language: what a product is written in, and its plain Python evaluation."""
