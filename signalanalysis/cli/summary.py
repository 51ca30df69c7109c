"""`signalanalysis summary`."""

import argparse

from signalanalysis.cohort import summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", metavar="DATASET")


def run(args: argparse.Namespace) -> None:
    print(summary(args.dataset))
