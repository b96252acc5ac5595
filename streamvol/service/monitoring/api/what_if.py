"""The route that tries trades on a book. It changes nothing."""

from typing import Annotated, Any

import msgspec

from streamvol.errors import InputError
from streamvol.service.monitoring.api.query import Json, NotFound
from streamvol.service.monitoring.status_store import StatusStore

MOST_TRADES = 1000


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    portfolio: str
    trades: Annotated[list[dict[str, Any]], msgspec.Meta(min_length=1, max_length=MOST_TRADES)]


def what_if(store: StatusStore, body: bytes) -> Json:
    try:
        request = msgspec.json.decode(body, type=_Request)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        example = '{"portfolio": "desk-1", "trades": [{"symbol": "SPY", "quantity": 100}]}'
        raise InputError(f"{error}. A what-if looks like {example}") from None
    if (answer := store.what_if(request.portfolio, request.trades)) is None:
        raise NotFound(f"there is no portfolio {request.portfolio}")
    return answer
