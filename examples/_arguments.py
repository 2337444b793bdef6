"""The examples' shared command line: the sample, your own price files, or tickers from Yahoo."""

import argparse
import sys

import cvxrisk as cr


def prices_from_arguments(description, sample="weekly"):
    """Dates by assets. `sample` is the frequency of the default prices."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", help="price files; the sample by default")
    parser.add_argument("--tickers", nargs="+", help="fetch these from Yahoo instead")
    parser.add_argument("--start", default="2005-01-01", help="the first date to fetch")
    parser.add_argument("--end", help="the last date to fetch")
    arguments = parser.parse_args()
    if arguments.files and arguments.tickers:
        parser.error("give price files or --tickers, not both")
    try:
        if arguments.tickers:
            return cr.fetch_prices(arguments.tickers, start=arguments.start, end=arguments.end)
        files = arguments.files
        return cr.read_prices(files) if files else cr.sample_prices(frequency=sample)
    except cr.CvxriskError as error:
        sys.exit(str(error))
