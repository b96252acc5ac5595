"""python quix_app.py BOOTSTRAP GROUP INPUT OUTPUT MESSAGES: the peer in Quix Streams.

It keeps each symbol's five-minute realized variance in its state, and publishes it every five
minutes, exactly once. It neither checks nor cleans the ticks. It prints the time of its first tick.
It runs in an environment of its own, without streamvol.
"""

import gc
import math
import sys
import tempfile
import time
from datetime import datetime

from quixstreams import Application

INTERVAL = 300
# Large fetches, with no pause between them.
CONSUMER = {
    "max.partition.fetch.bytes": 4 * 2**20,
    "queued.min.messages": 1_000_000,
    "fetch.queue.backoff.ms": 10,
    "fetch.wait.max.ms": 100,
}


def run(folder, bootstrap, group, source, sink, messages):
    app = Application(
        bootstrap,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        # One commit, on the last message.
        commit_every=messages,
        commit_interval=3600,
        producer_extra_config={"transaction.timeout.ms": 600_000},
        consumer_extra_config=CONSUMER,
        broker_availability_timeout=0,
        state_dir=folder,
        loglevel="WARNING",
    )
    seen = 0

    def update(tick, state):
        nonlocal seen
        seen += 1
        if seen == 1:
            print(time.time())
        elif seen == messages:
            app.stop()
        price, interval = tick["price"], datetime.fromisoformat(tick["ts"]).timestamp() // INTERVAL
        # One key, since each read and each write of the state has its cost.
        current, grid_price, last, variance = state.get("day") or (interval, price, price, 0.0)
        nowcast = None
        if interval != current:
            variance, grid_price = variance + math.log(last / grid_price) ** 2, last
            nowcast = tick | {"realized_variance": variance}
        state.set("day", (interval, grid_price, price, variance))
        return nowcast

    ticks = app.dataframe(app.topic(source))
    ticks.apply(update, stateful=True).filter(bool).to_topic(app.topic(sink))
    gc.set_threshold(200_000, 5, 5)
    app.run()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state_folder:
        run(state_folder, *sys.argv[1:5], int(sys.argv[5]))
