"""STREAMVOL_DATA=folder python -m benchmarks.studies.books [STUDY...] [--years train]

Methods are chosen on the training years, which end with 2017. The test years begin with 2018.
"""

import argparse
import importlib

from benchmarks.studies.books.runs import YEARS

STUDIES = "shares", "pairs", "zones", "yields", "options", "listed"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}; default: all")
    parser.add_argument("--years", choices=list(YEARS), default="test")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study {', '.join(sorted(unknown))}")
    for name in arguments.studies or STUDIES:
        print(f"\n## {name}", flush=True)
        importlib.import_module(f"{__package__}.{name}").study(YEARS[arguments.years])


if __name__ == "__main__":
    main()
