"""Decoders. They know syndromes and error models, and nothing of sinter."""
