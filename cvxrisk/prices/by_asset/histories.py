"""Files that have a position file's headings, but whose rows do not add up to the positions."""

from collections import defaultdict

from cvxrisk.errors import DataError
from cvxrisk.prices.by_asset.listing import Listing
from cvxrisk.prices.cells.grid import shown
from cvxrisk.prices.cells.stamps import read_stamp
from cvxrisk.prices.cells.words import folded, name_key, tokens

_ACTIONS = """action activity activitytype type transaction transactiontype transcode tradetype side
    buysell direction operation typ transaktion aktion"""
_NOT_HELD = frozenset(folded(word) for word in "sell sold sld verkauf vente venta vendita".split())  # noqa: SIM905
_DATES = "date datum fecha data asof asofdate reportdate cobdate valuationdate positiondate"


def refuse_histories(listing: Listing) -> None:
    """Refuse a list of trades, and the positions of several dates."""
    for actions in listing.texts(_ACTIONS.split()):
        for at, action in enumerate(actions):
            if not _NOT_HELD.isdisjoint(tokens(action)):
                raise DataError(
                    f"{listing.place(at)} says {shown(action)}, so the file lists trades rather "
                    "than positions. Export the positions; a short one is negative, or says Short."
                )
    for cells in listing.texts(_DATES.split()):
        days = defaultdict(set)
        for name, cell in zip(listing.names, cells, strict=True):
            if name and (stamp := read_stamp(cell)):
                days[name_key(name)].add(stamp.parts)
        if repeated := [name for name in listing.names if len(days[name_key(name)]) > 1]:
            raise DataError(
                f"{listing.grid.source} lists {repeated[0]} on several dates. Keep the rows of one "
                "date; or, if they are lots to be added up, head the dates 'Purchase date'."
            )
