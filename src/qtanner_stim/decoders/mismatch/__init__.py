"""The mismatch decoder of Leverrier and Zémor (arXiv:2206.07571)."""
