"""From loops to vector code, and calling that code on a chunk of policies."""
