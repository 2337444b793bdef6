"""From a broker's position file to orders and a report.

It seeks the least EVaR under the forecast, with no asset above 45% and at most 20% of the account
traded. The command `cvxrisk rebalance` does the same with options.
"""

import argparse
import sys
from pathlib import Path

import cvxrisk as cr

parser = argparse.ArgumentParser(
    description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
)
parser.add_argument("files", nargs="*", help="price files; the sample by default")
parser.add_argument("--holdings", default=Path(__file__).with_name("positions.csv"))
parser.add_argument("--deposit", type=float, default=0.0, help="negative for a withdrawal")
arguments = parser.parse_args()

mandate = cr.Constraints(max_weight=0.45, max_turnover=0.2)
strategy = cr.Strategy(fit=cr.forecast, risk=cr.EVaR(), constraints=mandate)
try:
    files = arguments.files
    prices = cr.read_prices(files) if files else cr.sample_prices(frequency="daily")
    result = cr.rebalance(
        prices, arguments.holdings, strategy, deposit=arguments.deposit, min_trade=200, cost=0.001
    )
except cr.CvxriskError as error:
    sys.exit(str(error))

print(result)
result.orders.to_csv("orders.csv")
cr.write_rebalancing_report(result, "orders.html")
print("Wrote orders.csv and orders.html")
