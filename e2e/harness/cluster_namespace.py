"""One namespace of the cluster, and what tests do to the objects in it."""

import base64
import secrets
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from harness.cluster import APPLY, MERGE, PLURALS, Cluster, path_of
from harness.manifests import Manifest, flatten
from harness.net import wait_until


def condition(resource: Manifest, kind: str = "Ready") -> Manifest:
    """The condition of this type, or nothing if it is absent or the status is of an older generation."""
    status = resource.get("status", {})
    if status.get("observedGeneration") != resource["metadata"]["generation"]:
        return {}
    return next((found for found in status.get("conditions", []) if found["type"] == kind), {})


def holds(resource: Manifest, kind: str = "Ready") -> bool:
    return condition(resource, kind).get("status") == "True"


class Namespace:
    def __init__(self, cluster: Cluster) -> None:
        """Creates a new one, because no controller runs that could empty an old one."""
        self.cluster = cluster
        self.name = f"test-{secrets.token_hex(4)}"
        labels = {f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")}
        cluster.request("POST", "/api/v1/namespaces", {"metadata": {"name": self.name, "labels": labels}})

    def kubectl(self, *arguments: str | Path, stdin: str = "", check: bool = True) -> subprocess.CompletedProcess[str]:
        return self.cluster.tool("kubectl", "--namespace", self.name, *arguments, stdin=stdin, check=check)

    def apply(self, *manifests: Manifest | Iterable[Any], manager: str = "test", dry_run: bool = False) -> None:
        """Server-side apply, in the order given."""
        query = f"?fieldManager={manager}&force=true" + ("&dryRun=All" if dry_run else "")
        for manifest in flatten(manifests):
            path = path_of(self.name, manifest["kind"], manifest["metadata"]["name"])
            self.cluster.request("PATCH", path + query, manifest, APPLY)

    def patch(self, kind: str, name: str, manager: str = "test", **fields: Any) -> None:
        """A JSON merge patch, such as `spec={"enabled": False}`."""
        self.cluster.request("PATCH", f"{path_of(self.name, kind, name)}?fieldManager={manager}", fields, MERGE)

    def delete(self, kind: str, name: str) -> None:
        self.cluster.request("DELETE", path_of(self.name, kind, name))

    def find(self, kind: str, name: str) -> Manifest | None:
        return self.cluster.find(path_of(self.name, kind, name))

    def get(self, kind: str, name: str) -> Manifest:
        found: Manifest = self.cluster.request("GET", path_of(self.name, kind, name))
        return found

    def status(self, kind: str, name: str) -> Manifest:
        status: Manifest = self.get(kind, name)["status"]
        return status

    def objects(self, kind: str, component: str = "") -> dict[str, Manifest]:
        """By name. `component` selects by the label that Rowgate puts on the objects it makes."""
        query = f"?labelSelector=rowgate.io/component%3D{component}" if component else ""
        items = self.cluster.request("GET", path_of(self.name, kind) + query)["items"]
        return {item["metadata"]["name"]: item for item in items}

    def resources(self) -> list[Manifest]:
        return [resource for kind in PLURALS for resource in self.objects(kind).values()]

    def secret(self, name: str) -> dict[str, bytes]:
        """Waits for the Secret, as a kubelet does."""
        found = wait_until(lambda: self.find("Secret", name), f"the Secret {name}")
        return {key: base64.b64decode(value) for key, value in found.get("data", {}).items()}

    def token(self, account: str) -> str:
        answer = self.cluster.request("POST", path_of(self.name, "ServiceAccount", account) + "/token", {"spec": {}})
        return str(answer["status"]["token"])

    def wait_for(self, kind: str, name: str, state: str = "Ready", status: str = "True") -> Manifest:
        """Waits until the condition has this status at the current generation, and returns the resource."""

        def reached() -> Manifest | None:
            resource = self.get(kind, name)
            return resource if condition(resource, state).get("status") == status else None

        try:
            return wait_until(reached, f"{kind} {name} to be {state}={status}", timeout=45)
        except TimeoutError as error:
            error.add_note(str(self.status(kind, name)))
            raise

    def wait_broken(self, kind: str, name: str) -> Manifest:
        """Waits until the resource is not ready for another reason than that it is still on its way."""

        def broken() -> Manifest | None:
            resource = self.get(kind, name)
            failed = condition(resource).get("status") == "False" and not holds(resource, "Reconciling")
            return resource if failed else None

        return wait_until(broken, f"{kind} {name} to be reported broken")

    def wait_all_ready(self) -> None:
        try:
            wait_until(lambda: all(map(holds, self.resources())), "every resource to be ready", timeout=45)
        except TimeoutError as error:
            error.add_note(str({r["metadata"]["name"]: r.get("status") for r in self.resources() if not holds(r)}))
            raise
