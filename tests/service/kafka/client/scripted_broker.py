"""Just enough of Kafka's protocol to show a client one fault at once, and without a JVM.

The same faults on real brokers are in failover.py, which takes many minutes.
"""

import socket
import struct
import threading
from collections import Counter
from contextlib import suppress

from kafka.protocol.consumer import ListOffsetsResponse
from kafka.protocol.metadata import (
    ApiVersionsResponse,
    FindCoordinatorResponse,
    MetadataResponse,
)
from kafka.protocol.producer import InitProducerIdResponse

from streamvol.service.runtime import in_thread

PRODUCE, LIST_OFFSETS, METADATA, FIND_COORDINATOR, API_VERSIONS = 0, 2, 3, 10, 18
INIT_PRODUCER_ID, TXN_OFFSET_COMMIT = 22, 28
NOT_LEADER = 6
TOPIC = "topic"


class ScriptedCluster:
    """Brokers that agree on who is `listed`, and on the one `leader` of everything."""

    def __init__(self, size=3, name="cluster"):
        self.name = name
        self.versions = {
            PRODUCE: 8,
            LIST_OFFSETS: 5,
            METADATA: 8,
            FIND_COORDINATOR: 2,
            API_VERSIONS: 4,
            INIT_PRODUCER_ID: 1,
            TXN_OFFSET_COMMIT: 3,
        }
        self.nodes = [ScriptedBroker(self, number) for number in range(size)]
        self.listed = list(self.nodes)
        self.leader = self.nodes[0]
        self.bootstrap = ",".join(node.address for node in self.nodes)

    def drop(self, node):
        """What the controller does some seconds after a broker has fallen silent."""
        self.listed = [each for each in self.listed if each is not node]
        self.leader = self.listed[0]

    def close(self):
        for node in self.nodes:
            node.kill()


class ScriptedBroker:
    def __init__(self, cluster, number):
        self.cluster, self.number = cluster, number
        self.frozen = False
        self.hang_up_at = set()  # once each, at these kinds of request
        self.ignore = set()  # likewise
        self.asked = Counter()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._server]
        self.port = self._server.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        in_thread("accept", self._accept)

    def kill(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        while True:
            self._sockets.append(line := self._server.accept()[0])
            threading.Thread(target=self._serve, args=(line,), daemon=True).start()

    def _serve(self, line):
        with suppress(OSError), line, line.makefile("rb") as stream:
            while request := stream.read(int.from_bytes(stream.read(4))):
                api, version, number = struct.unpack_from(">hhi", request)
                self.asked[api] += 1
                if api in self.hang_up_at:
                    return self.hang_up_at.remove(api)
                if api in self.ignore:
                    self.ignore.remove(api)
                elif not self.frozen:
                    reply = struct.pack(">i", number) + self._reply(api, version)
                    line.sendall(struct.pack(">i", len(reply)) + reply)
        return None

    def _reply(self, api, version):
        cluster, leader = self.cluster, self.cluster.leader
        if api == API_VERSIONS:
            rows = [(key, 0, latest) for key, latest in cluster.versions.items()]
            reply = ApiVersionsResponse(api_keys=rows)
        elif api == METADATA:
            Topic = MetadataResponse.MetadataResponseTopic
            part = Topic.MetadataResponsePartition(leader_id=leader.number)
            reply = MetadataResponse(
                brokers=[(n.number, "127.0.0.1", n.port, None) for n in cluster.listed],
                cluster_id=cluster.name,
                topics=[Topic(name=TOPIC, partitions=[part])],
            )
        elif api == FIND_COORDINATOR:
            reply = FindCoordinatorResponse(
                node_id=leader.number, host="127.0.0.1", port=leader.port
            )
        elif api == INIT_PRODUCER_ID:
            reply = InitProducerIdResponse(producer_id=1, producer_epoch=0)
        else:
            Topic = ListOffsetsResponse.ListOffsetsTopicResponse
            code = 0 if self is leader else NOT_LEADER
            part = Topic.ListOffsetsPartitionResponse(error_code=code, offset=100 + self.number)
            reply = ListOffsetsResponse(topics=[Topic(name=TOPIC, partitions=[part])])
        return bytes(reply.encode(version=version))
