"""The search for quantum Tanner codes. docs/search.md describes it."""
