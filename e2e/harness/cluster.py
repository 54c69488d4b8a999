"""The control plane of hack/cluster, with a small client of its API and the tools that talk to it."""

import functools
import http.client
import json
import ssl
import subprocess
import time
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import yaml

from harness.manifests import API_VERSION, Manifest
from harness.net import wait_until
from harness.paths import ROOT, clean_env, rowgate_bin

PLURALS = {
    "AttributeDefinition": "attributedefinitions",
    "DataSource": "datasources",
    "DecisionFunction": "decisionfunctions",
    "Policy": "datapolicies",
    "Role": "dataroles",
    "User": "datausers",
}
_COLLECTIONS = {kind: (f"apis/{API_VERSION}", plural) for kind, plural in PLURALS.items()} | {
    "ConfigMap": ("api/v1", "configmaps"),
    "Deployment": ("apis/apps/v1", "deployments"),
    "Event": ("apis/events.k8s.io/v1", "events"),
    "Lease": ("apis/coordination.k8s.io/v1", "leases"),
    "Secret": ("api/v1", "secrets"),
    "ServiceAccount": ("api/v1", "serviceaccounts"),
}
APPLY, MERGE = "application/apply-patch+yaml", "application/merge-patch+json"


class ApiError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"{status}: {message}")
        self.status = status


@functools.cache
def tools() -> Path:
    done = subprocess.run([ROOT / "hack" / "tools"], stdout=subprocess.PIPE, text=True, check=True)
    return Path(done.stdout.splitlines()[-1])


def run(
    *command: str | Path, stdin: str = "", check: bool = True, env: dict[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, input=stdin, env=clean_env() | (env or {}), capture_output=True, text=True)
    if check and done.returncode != 0:
        raise AssertionError(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done


def path_of(namespace: str, kind: str, name: str = "") -> str:
    group, plural = _COLLECTIONS[kind]
    return f"/{group}/namespaces/{namespace}/{plural}/{name}".rstrip("/")


class Cluster:
    """Use as a context manager: it starts on entry, and stops on exit."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.kubeconfig = folder / "kubeconfig"

    def __enter__(self) -> Self:
        self.start()
        config = yaml.safe_load(self.kubeconfig.read_text())
        server = config["clusters"][0]["cluster"]
        self._address = urlsplit(server["server"]).netloc
        self._tls = ssl.create_default_context(cafile=server["certificate-authority"])
        self._token = config["users"][0]["user"]["token"]
        return self

    def __exit__(self, *_: object) -> None:
        run(ROOT / "hack" / "cluster", "down", self.folder)

    def start(self) -> None:
        run(ROOT / "hack" / "cluster", "up", self.folder)

    def kill_api_server(self) -> None:
        """`start` brings it back with its data."""
        run(ROOT / "hack" / "cluster", "pause", self.folder)

    def install_crds(self) -> None:
        self.tool("kubectl", "apply", "--server-side", "-f", "-", stdin=run(rowgate_bin(), "crds").stdout)
        self.wait_for_crds()

    def wait_for_crds(self) -> None:
        for kind in PLURALS:
            wait_until(functools.partial(self.find, path_of("default", kind)), f"the API server to serve {kind}")

    def tool(
        self, name: str, *arguments: str | Path, stdin: str = "", check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        """Runs kubectl, helm or flux-apply as the administrator. Their caches stay in the cluster's folder."""
        env = {"KUBECONFIG": str(self.kubeconfig), "HOME": str(self.folder)}
        return run(tools() / name, *arguments, stdin=stdin, check=check, env=env)

    def request(
        self, method: str, path: str, body: object = None, content_type: str = "application/json", token: str = ""
    ) -> Any:
        """The decoded answer, or its text if it is not JSON. Without a token it is the administrator's request."""
        headers = {"Authorization": f"Bearer {token or self._token}", "Content-Type": content_type}
        connection = http.client.HTTPSConnection(self._address, context=self._tls, timeout=60)
        try:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        if response.status == 429:
            # The API server says this while a cache fills, after a restart or a change to a CRD.
            time.sleep(0.2)
            return self.request(method, path, body, content_type, token)
        answer = json.loads(text) if response.getheader("Content-Type") == "application/json" else text
        if response.status >= 400:
            raise ApiError(response.status, answer["message"] if isinstance(answer, dict) else text)
        return answer

    def find(self, path: str) -> Manifest | None:
        try:
            found: Manifest = self.request("GET", path)
        except ApiError as error:
            if error.status != 404:
                raise
            return None
        return found

    def kubeconfig_for(self, token: str) -> str:
        config = yaml.safe_load(self.kubeconfig.read_text())
        config["users"][0]["user"] = {"token": token}
        return yaml.safe_dump(config)
