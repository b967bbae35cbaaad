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
#: For up to this many ids, the rows are fetched whole and not streamed.
_FEW = 100


def ids_as_table(db: Transaction, ids: Sequence[str]) -> TableValuedAlias:
    """Return ids as an SQL table to join on, with the id in `value` and its position in `key`.

    They are sent as one parameter, whereas `IN` takes one for each id, and the number of parameters is limited.
    """
    if db.installation.engine.name == "sqlite":
        return func.json_each(json.dumps(list(ids))).table_valued("value", "key")
    values = func.unnest(literal(list(ids), ARRAY(String)))
    return values.table_valued("value", with_ordinality="key").render_derived()


def rows_for_each(
    db: Transaction, ids: Sequence[str], owner: InstrumentedAttribute[str], query: Select[*tuple[Any, ...]]
) -> Iterator[list[Sequence[Any]]]:
    """Yield, for each id in turn, the list of the query's rows whose `owner` column has that id.

    The ids must be distinct. `owner` is added to each row as its last column.
    """
    id_rows = ids_as_table(db, ids)
    query = query.join(id_rows, id_rows.c.value == owner).add_columns(owner).order_by(id_rows.c.key)
    options = {"yield_per": _FETCHED_AT_ONCE} if len(ids) > _FEW else {}
    with db.connection().execute(query, execution_options=options) as result:
        groups = groupby(chain.from_iterable(result.partitions(_FETCHED_AT_ONCE)), itemgetter(-1))
        group = next(groups, None)
        for owner_id in ids:
            if group and group[0] == owner_id:
                yield list(group[1])
                group = next(groups, None)
            else:
                yield []
