"""`signalanalysis demo`."""

import argparse

from signalanalysis.cli.measure import print_result
from signalanalysis.reading import demo_ecg


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary, flags and settings as JSON")


def run(args: argparse.Namespace) -> None:
    ecg = demo_ecg()
    result = ecg.measure()
    if args.json:
        print(result.to_json())
        return
    print_result("pydicom's example ECG", ecg, result)
    print("\nTry your own file: signalanalysis measure FILE")
