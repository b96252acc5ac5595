"""A schema registry on the loopback address, with which confluent-kafka's serializers register."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.serialization import MessageField, SerializationContext

PROTO_TEXT = 'syntax = "proto3";'


class Registry(ThreadingHTTPServer):
    def __init__(self, tls):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        self.schemas = []  # the id of each is its index plus one
        self.subjects = {}
        self.requests = []
        self.authorization = None  # the header that is demanded
        self.fault = None  # a status, a body and headers, to answer everything with
        self.compiles_protobuf = True
        self.headers = {}  # that are demanded besides
        self.is_karapace = False  # which compiles Protobuf only when asked by id
        self.hidden = False  # by Karapace's access rules

    def client(self):
        return SchemaRegistryClient({"url": self.url})

    def register(self, subject, schema):
        if schema not in self.schemas:
            self.schemas.append(schema)
        id, versions = self.schemas.index(schema) + 1, self.subjects.setdefault(subject, [])
        if id not in versions:
            versions.append(id)
        return {"id": id, "subject": subject, "version": versions.index(id) + 1, **schema}

    def fetch(self, id, query):
        schema = dict(self.schemas[id - 1])
        compiled = self.compiles_protobuf and query.get("format") == ["serialized"]
        if schema.get("schemaType") == "AVRO":
            del schema["schemaType"]
        elif schema.get("schemaType") == "PROTOBUF" and not compiled:
            schema["schema"] = PROTO_TEXT
        return schema


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        subject = unquote(self.path.partition("?")[0].split("/")[2])
        self._send(200, self.server.register(subject, schema))

    def do_GET(self):
        registry = self.server
        registry.requests.append(self.path)
        path, _, query = self.path.partition("?")
        if registry.fault:
            return self._send(*registry.fault)
        demanded = registry.headers | {"Authorization": registry.authorization}
        if any(self.headers[name] != value for name, value in demanded.items()):
            return self._send(401, {"error_code": 401, "message": "Unauthorized"})
        match path.split("/")[1:]:
            case ["subjects"]:
                return self._send(200, [] if registry.hidden else list(registry.subjects))
            case ["schemas", "ids", id] if not registry.hidden and 0 < int(id) <= len(
                registry.schemas
            ):
                return self._send(200, registry.fetch(int(id), parse_qs(query)))
            case ["schemas", "ids", _]:
                return self._send(404, {"error_code": 40403, "message": "Schema not found"})
            case ["subjects", subject, "versions", version]:
                id = registry.subjects[unquote(subject)][int(version) - 1]
                found = {"id": id, "subject": unquote(subject), "version": int(version)}
                options = {} if registry.is_karapace else parse_qs(query)
                return self._send(200, found | registry.fetch(id, options))
        return self._send(404, {"error_code": 404, "message": "HTTP 404 Not Found"})

    def _send(self, status, body, headers=()):
        data = json.dumps(body).encode()
        self.send_response(status)
        for name, value in (("Content-Length", str(len(data))), *headers):
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


@contextmanager
def schema_registry(tls=None):
    with Registry(tls) as registry:
        thread = threading.Thread(target=registry.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield registry
        finally:
            registry.shutdown()
            thread.join()


def writer(serializer, topic="trades"):
    """A function from a value to its bytes, as a producer would send them."""
    return lambda value: serializer(value, SerializationContext(topic, MessageField.VALUE))
