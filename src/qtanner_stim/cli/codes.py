"""List the catalogue."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> None:
    """Print one line per code, from its recipe alone."""
    from ..formats.catalogue import catalogue_recipe, list_codes

    print(f"{'name':14}{'n':>7}{'k':>5}  {'d':6}source")
    for name in list_codes():
        recipe = catalogue_recipe(name)
        distance = f"≤{recipe['distance']}" if "distance" in recipe else "?"
        print(f"{name:14}{recipe['n']:7}{recipe.get('k', '?'):>5}  {distance:6}{recipe['source']}")
