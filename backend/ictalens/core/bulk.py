"""Reading the rows of any number of recordings with one query, and with only one recording's in memory."""

import json
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import ARRAY, Select, String, TableValuedAlias, func, literal
from sqlalchemy.orm import InstrumentedAttribute

from ictalens.core.installation import Transaction

_FETCHED_AT_ONCE = 20_000
#: Up to this many ids, their rows are simply fetched whole.
_FEW = 100


def listed(db: Transaction, ids: Sequence[str]) -> TableValuedAlias:
    """The ids as a table of `value` and its place, `key`. They go in one parameter: `IN` has a limit."""
    if db.installation.engine.name == "sqlite":
        return func.json_each(json.dumps(list(ids))).table_valued("value", "key")
    values = func.unnest(literal(list(ids), ARRAY(String)))
    return values.table_valued("value", with_ordinality="key").render_derived()


def rows_for_each(
    db: Transaction, ids: Sequence[str], owner: InstrumentedAttribute[str], query: Select[*tuple[Any, ...]]
) -> Iterator[list[Sequence[Any]]]:
    """For each of the distinct `ids` in turn, the query's rows whose `owner` it is. That is their last column."""
    wanted = listed(db, ids)
    query = query.join(wanted, wanted.c.value == owner).add_columns(owner).order_by(wanted.c.key)
    options = {"yield_per": _FETCHED_AT_ONCE} if len(ids) > _FEW else {}
    with db.connection().execute(query, execution_options=options) as result:
        groups = groupby(chain.from_iterable(result.partitions(_FETCHED_AT_ONCE)), itemgetter(-1))
        group = next(groups, None)
        for id_ in ids:
            if group and group[0] == id_:
                yield list(group[1])
                group = next(groups, None)
            else:
                yield []
