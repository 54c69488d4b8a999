"""Rowgate installed by Helm in a namespace of its own, with local processes for pods."""

import json
import signal
import subprocess
from pathlib import Path
from typing import Any, Self

from harness.cluster import Cluster
from harness.cluster_namespace import Namespace
from harness.cluster_pod import Pod
from harness.manifests import Manifest
from harness.paths import ROOT

CHART = ROOT / "charts" / "rowgate"
PANIC, RBAC_REFUSAL = "panicked at", "in API group"

_LOCAL_VALUES = {
    "listenAddress": "$(POD_IP)",
    # The tests share one cluster, and so its CRDs.
    "crds.install": False,
    # Without endpoints the API server reaches a webhook only at a URL, which the tests of the webhook set.
    "webhook.enabled": False,
    "proxy.drain.delaySeconds": 0,
}


def set_values(values: dict[str, Any]) -> list[str]:
    """Helm's arguments for values that are named by their dotted paths."""
    return [f"--set-json={path}={json.dumps(value)}" for path, value in values.items()]


class Release(Namespace):
    """Use as a context manager: it is installed on entry, and its pods are ended on exit."""

    def __init__(self, cluster: Cluster, folder: Path, values: dict[str, Any] | None = None) -> None:
        super().__init__(cluster)
        self.folder = folder
        self.values = _LOCAL_VALUES | (values or {})
        self.operators: list[Pod] = []
        self.proxies: list[Pod] = []
        # A server retries what RBAC refuses, so a missing right could go unnoticed but for its log.
        self.forbidden_in_logs = {PANIC, RBAC_REFUSAL}

    def __enter__(self) -> Self:
        self.installed = self.helm("install", "rowgate", CHART, *set_values(self.values))
        return self

    def __exit__(self, *_: object) -> None:
        for pod in self.pods:
            pod.stop(signal.SIGKILL)
        for pod in self.pods:
            faults = [line for line in pod.log().splitlines() if any(t in line for t in self.forbidden_in_logs)]
            if faults:
                raise AssertionError(f"{pod.name} logged: {faults[0]}")

    @property
    def pods(self) -> list[Pod]:
        return self.operators + self.proxies

    def helm(self, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        return self.cluster.tool("helm", "--namespace", self.name, *arguments)

    def upgrade(self, values: dict[str, Any], chart: Path = CHART) -> None:
        """Running pods stay as they are. Those started afterwards follow the new Deployments."""
        self.values |= values
        self.helm("upgrade", "rowgate", chart, *set_values(self.values))

    def start_operator(self, address: str = "") -> Pod:
        pod = self._start("operator", self.operators, address)
        pod.wait_for()
        return pod

    def start_proxy(self, wait_for: str = "readinessProbe") -> Pod:
        pod = self._start("proxy", self.proxies)
        pod.wait_for(wait_for)
        return pod

    def serve(self, manifests: list[Any], proxies: int = 2) -> Self:
        """Applies the manifests, starts the operator and the proxies, and waits until everything is ready."""
        self.apply(manifests)
        operator = self.start_operator()
        for _ in range(proxies):
            self.start_proxy()
        operator.wait_metric("live_proxies", proxies)
        self.wait_all_ready()
        return self

    def edit(self, kind: str, name: str, /, **spec: Any) -> None:
        """Changes fields of the spec, and waits until every proxy enforces them."""
        self.patch(kind, name, spec=spec)
        self.wait_for(kind, name)

    def index(self) -> Manifest:
        """The published bundle's index."""
        index: Manifest = json.loads(self.get("ConfigMap", "rowgate-bundle")["data"]["index"])
        return index

    def _start(self, component: str, pods: list[Pod], address: str = "") -> Pod:
        pod = Pod(self, self.get("Deployment", f"rowgate-{component}"), self.folder, address)
        pod.start()
        pods.append(pod)
        return pod
