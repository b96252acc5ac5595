"""Only consume, and print the seconds. Its arguments are TOPIC PARTITIONS MESSAGES CONFIG.

It is a process of its own, so that kafka-python is as it ships, without streamvol's patches.
"""

import gc
import json
import sys
import time

from kafka import KafkaConsumer, TopicPartition


def seconds(topic, partitions, messages, config):
    gc.disable()
    with KafkaConsumer(**config, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, number) for number in range(partitions)])
        start = time.perf_counter()
        while messages > 0:
            messages -= sum(map(len, consumer.poll(timeout_ms=1000).values()))
        return time.perf_counter() - start


if __name__ == "__main__":
    print(seconds(sys.argv[1], *map(json.loads, sys.argv[2:])))
