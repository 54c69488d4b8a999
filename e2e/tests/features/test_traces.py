"""Spans, as an OTLP receiver gets them."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from opentelemetry.proto.trace.v1.trace_pb2 import Status

from harness.net import HOST, free_port, wait_until
from harness.shop import shop_manifests
from tests.features import gates

TRACE, PARENT = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append((self.path, self.headers, ExportTraceServiceRequest.FromString(body)))
        self.send_response(200)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        """Requests are kept, not logged."""


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__((HOST, 0), Handler)
        self.requests = []
        self.url = f"http://{HOST}:{self.server_port}"
        self.env = {"OTEL_EXPORTER_OTLP_ENDPOINT": self.url, "OTEL_BSP_SCHEDULE_DELAY": "50"}

    def resources(self):
        return [resource for _, _, request in self.requests for resource in request.resource_spans]

    def spans(self, name=None):
        spans = (span for resource in self.resources() for scope in resource.scope_spans for span in scope.spans)
        return [span for span in spans if name in (None, span.name)]


@pytest.fixture
def receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


def strings(attributes):
    return {attribute.key: attribute.value.string_value for attribute in attributes}


def test_a_statement_has_a_span_for_each_stage_and_continues_the_callers_trace(receiver, shop_db, make_proxy, protocol):
    manifests = [gates.base(shop_db), gates.function("return { fire: true };"), gates.policy("row_filter")]
    proxy = make_proxy(manifests, env=receiver.env)
    with proxy.wire() as wire:
        wire.run(f"SELECT id FROM customers /*action='list',traceparent='00-{TRACE}-{PARENT}-01'*/", protocol).ok()
    [root] = wait_until(lambda: receiver.spans("statement"), "the statement's span")
    proxy.stop()
    assert (root.trace_id.hex(), root.parent_span_id.hex()) == (TRACE, PARENT)
    assert {"alice", "shop"} <= set(strings(root.attributes).values())
    stages = [span for span in receiver.spans() if span.parent_span_id == root.span_id]
    assert {span.name for span in stages} == {"parse", "decide", "rewrite", "upstream"}
    for span in stages:
        assert root.start_time_unix_nano <= span.start_time_unix_nano <= span.end_time_unix_nano
        assert span.end_time_unix_nano <= root.end_time_unix_nano
    assert {path for path, _, _ in receiver.requests} == {"/v1/traces"}
    assert strings(receiver.resources()[0].resource.attributes)["service.name"].startswith("rowgate")


def test_a_cached_statement_does_not_join_the_trace_that_cached_it(receiver, shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db), env=receiver.env)
    parents = [f"00-{TRACE}-{PARENT}-01", f"00-{TRACE[::-1]}-{PARENT}-01", "00-nonsense", f"00-{'0' * 32}-{PARENT}-01"]
    with proxy.wire() as wire:
        for parent in parents:
            wire.simple(f"/*traceparent='{parent}'*/ SELECT id FROM customers").ok()
    proxy.stop()
    roots = receiver.spans("statement")
    assert [span.trace_id.hex() for span in roots[:2]] == [TRACE, TRACE[::-1]]
    assert [span.parent_span_id for span in roots[2:]] == [b"", b""]


def test_a_failure_marks_its_span_and_no_span_holds_a_value(receiver, shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db), env=receiver.env)
    with proxy.wire() as wire:
        assert wire.extended("SELECT ($1::text || 'literal-secret')::int", ["bound-secret"]).sqlstate == "22P02"
    proxy.stop()
    [root] = receiver.spans("statement")
    assert root.status.code == Status.STATUS_CODE_ERROR
    assert "-secret" not in str(receiver.spans())


def test_the_standard_variables_are_honoured(receiver, shop_db, make_proxy):
    env = {
        "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT": f"{receiver.url}/custom",
        "OTEL_EXPORTER_OTLP_HEADERS": "x-team=data",
        "OTEL_SERVICE_NAME": "gate",
        "OTEL_RESOURCE_ATTRIBUTES": "deployment.environment=test",
        "OTEL_TRACES_SAMPLER": "parentbased_always_off",
    }
    proxy = make_proxy(shop_manifests(shop_db), env=env)
    proxy.rows("SELECT 1")
    proxy.rows(f"SELECT 2 /*traceparent='00-{TRACE}-{PARENT}-01'*/")
    proxy.stop()
    assert {span.trace_id.hex() for span in receiver.spans()} == {TRACE}
    path, headers, _ = receiver.requests[0]
    assert (path, headers["x-team"]) == ("/custom", "data")
    resource = strings(receiver.resources()[0].resource.attributes)
    assert (resource["service.name"], resource["deployment.environment"]) == ("gate", "test")


@pytest.mark.parametrize("switch", [{"OTEL_SDK_DISABLED": "true"}, {"OTEL_TRACES_EXPORTER": "none"}], ids=str)
def test_tracing_can_be_switched_off(switch, receiver, shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db), env=receiver.env | switch)
    proxy.rows("SELECT 1")
    proxy.stop()
    assert receiver.requests == []


def test_a_receiver_that_is_down_harms_no_statement(shop_db, make_proxy):
    env = {"OTEL_EXPORTER_OTLP_ENDPOINT": f"http://{HOST}:{free_port()}", "OTEL_BSP_SCHEDULE_DELAY": "10"}
    proxy = make_proxy(shop_manifests(shop_db), env=env)
    with proxy.wire() as wire:
        assert {wire.simple("SELECT count(*) FROM orders").value for _ in range(50)} == {"100"}
    assert proxy.stop() == 0
