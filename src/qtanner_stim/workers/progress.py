"""Telling the user how a long run is going."""

import sys

from tqdm import tqdm


def tell(text: str) -> None:
    """Print a line on standard error, above any progress bar."""
    tqdm.write(text, file=sys.stderr)
