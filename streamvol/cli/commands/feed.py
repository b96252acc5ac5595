"""`streamvol feed`: a venue's websocket to the tick topic."""

import signal
import threading
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.commands.publish import print_messages
from streamvol.cli.options import settings_flags, uses

if TYPE_CHECKING:
    from streamvol.service.kafka.client.publisher import Publisher
    from streamvol.service.monitoring.status_store import StatusStore
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.live.feed import Feed


@uses(settings=settings_flags("bootstrap", "host"))
def feed(
    venue: Annotated[str, typer.Argument(metavar="VENUE", help="coinbase, binance or kraken.")],
    symbols: Annotated[
        list[str],
        typer.Argument(
            metavar="SYMBOL...", help="As the venue spells them: BTC-USD, BTCUSDT, BTC/USD."
        ),
    ],
    settings: "ServiceSettings",
    url: Annotated[str | None, typer.Option(help="Another address than the venue's own.")] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Serve /metrics and the probes on this port."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the ticks as JSON lines and send nothing.")
    ] = False,
) -> None:
    """Bridge a venue's public trades to the tick topic, until Ctrl-C or SIGTERM."""
    from streamvol.service.kafka.client.clients import Cluster
    from streamvol.service.kafka.client.publisher import Publisher
    from streamvol.service.logs import set_up_logs
    from streamvol.service.monitoring.http import serve_http
    from streamvol.service.monitoring.status_store import StatusStore
    from streamvol.sources.live.feed import Feed

    set_up_logs(settings.ops)
    trades = Feed(venue, symbols, url)
    status_store = StatusStore(settings)
    status_store.registry.register(trades)
    with ExitStack() as stack:
        # The port setting is the service's, which often shares the host and the settings file.
        if port is not None:
            stack.enter_context(serve_http(status_store, settings.replace(port=port).ops))
        publisher = None
        if not dry_run:
            publisher = stack.enter_context(Publisher(Cluster(settings.kafka, settings.security)))
        stop = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        with trades:
            while not stop.is_set():
                _pass_on(trades, publisher, status_store)
        while trades.waiting:
            _pass_on(trades, publisher, status_store)


def _pass_on(trades: "Feed", publisher: "Publisher | None", status_store: "StatusStore") -> None:
    from streamvol.market.messages import Ticks

    items = trades.poll(0.2)
    if publisher is None:
        print_messages(item for item in items if isinstance(item, Ticks))
    else:
        for item in items:
            if isinstance(item, Ticks):
                publisher.send(item)
            else:
                publisher.alert(item.alert())
        # While the broker is away this waits, and the feed's queue holds what arrives.
        publisher.flush()
    if trades.connected:
        status_store.set_ready()
    else:
        status_store.set_unready("not connected to the venue")
