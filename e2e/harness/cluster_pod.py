"""Does a kubelet's work for one pod of a Deployment, with a local process in place of the container."""

import http.client
import json
import random
import re
import secrets
import signal
import subprocess
from pathlib import Path
from typing import Any

import psycopg

from harness import metrics
from harness.cluster_namespace import Namespace
from harness.manifests import SOURCE, Manifest, password_of
from harness.net import wait_until
from harness.paths import clean_env, rowgate_bin
from harness.postgres import Connection, Row


def pod_address() -> str:
    """Each pod has a loopback address of its own, so the ports are the chart's. 127.77.0.0/24 is for Services."""
    pick = random.SystemRandom().randrange
    return f"127.{pick(100, 200)}.{pick(256)}.{pick(1, 255)}"


class Pod:
    """Arguments, environment, probes and ServiceAccount are the Deployment's. Only the mount paths move."""

    def __init__(self, namespace: Namespace, deployment: Manifest, folder: Path, address: str = "") -> None:
        self.namespace = namespace
        self.name = f"{deployment['metadata']['name']}-{secrets.token_hex(3)}"
        self.address = address or pod_address()
        self.folder = folder / self.name
        self.folder.mkdir(parents=True)
        self.spec = deployment["spec"]["template"]["spec"]
        [self.container] = self.spec["containers"]
        self.ports = {port["name"]: port["containerPort"] for port in self.container["ports"]}
        self.process: subprocess.Popen[bytes]

    def start(self) -> None:
        """Starts the container, or starts it again under the same name, and does not wait for it."""
        kubeconfig = self.folder / "kubeconfig"
        token = self.namespace.token(self.spec["serviceAccountName"])
        kubeconfig.write_text(self.namespace.cluster.kubeconfig_for(token))
        env = self._environment()
        arguments = [_expand(argument, env) for argument in self.container["args"]]
        for mount_path, folder in self.sync_volumes().items():
            arguments = [argument.replace(mount_path, str(folder)) for argument in arguments]
        with (self.folder / "stdout").open("ab") as stdout, (self.folder / "stderr").open("ab") as stderr:
            self.process = subprocess.Popen(
                [rowgate_bin(), *arguments],
                env=clean_env() | env | {"KUBECONFIG": str(kubeconfig)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            )

    def sync_volumes(self) -> dict[str, Path]:
        """Writes the Secret volumes as a kubelet does, by swapping one link, and returns them by mount path."""
        volumes = {volume["name"]: volume["secret"] for volume in self.spec.get("volumes", [])}
        folders = {}
        for mount in self.container.get("volumeMounts", []):
            volume, folder = volumes[mount["name"]], self.folder / mount["name"]
            values = self.namespace.secret(volume["secretName"])
            version = folder / f"..{secrets.token_hex(4)}"
            version.mkdir(parents=True)
            for item in volume["items"]:
                (version / item["path"]).write_bytes(values[item["key"]])
                if not (folder / item["path"]).is_symlink():
                    (folder / item["path"]).symlink_to(f"..data/{item['path']}")
            (folder / "..next").symlink_to(version.name)
            (folder / "..next").replace(folder / "..data")
            folders[mount["mountPath"]] = folder
        return folders

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Returns the exit status. A process that outlives the grace period is killed."""
        self.process.send_signal(how)
        try:
            return self.process.wait(self.spec["terminationGracePeriodSeconds"])
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def http(self, path: str, port: str = "http") -> tuple[int, str]:
        """The status and body, or status 0 when nothing listens."""
        connection = http.client.HTTPConnection(self.address, self.ports[port], timeout=10)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except OSError:
            return 0, ""
        finally:
            connection.close()

    def passes(self, probe: str = "readinessProbe") -> bool:
        request = self.container[probe]["httpGet"]
        return self.http(request["path"], request["port"])[0] == 200

    def wait_for(self, probe: str = "readinessProbe") -> None:
        def passed() -> bool:
            if self.process.poll() is not None:
                raise RuntimeError(f"{self.name} exited with status {self.process.returncode}:\n{self.log()[-2000:]}")
            return self.passes(probe)

        wait_until(passed, f"the {probe} of {self.name}", timeout=60)

    def metrics(self) -> list[metrics.Sample]:
        return metrics.parse(self.http("/metrics")[1])

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the matching series, or 0. The name goes without its `rowgate_` prefix."""
        return metrics.total(self.metrics(), f"rowgate_{name}", **labels)

    def wait_metric(self, name: str, value: float, **labels: str) -> None:
        wait_until(lambda: self.metric(name, **labels) == value, f"{name} of {self.name} to be {value}", timeout=45)

    def connect(self, user: str = "alice", **options: Any) -> Connection:
        """A psycopg connection over TLS, in autocommit."""
        address = {"host": self.address, "port": self.ports["postgres"], "sslmode": "require"}
        login = {"dbname": SOURCE, "user": user, "password": password_of(user)}
        return psycopg.connect(**{**address, **login, "autocommit": True, **options})

    def rows(self, sql: str, user: str = "alice", **options: Any) -> list[Row]:
        with self.connect(user, **options) as connection:
            return connection.execute(sql).fetchall()

    def log(self) -> str:
        return (self.folder / "stderr").read_text(errors="replace")

    def audit(self, **fields: Any) -> list[dict[str, Any]]:
        """The records on standard output that have these fields."""
        records = map(json.loads, (self.folder / "stdout").read_text().split("\n")[:-1])
        return [record for record in records if fields.items() <= record.items()]

    def _environment(self) -> dict[str, str]:
        fields = {"metadata.name": self.name, "metadata.namespace": self.namespace.name, "status.podIP": self.address}
        env: dict[str, str] = {}
        for variable in self.container["env"]:
            match variable.get("valueFrom"):
                case {"fieldRef": {"fieldPath": path}}:
                    env[variable["name"]] = fields[path]
                case {"secretKeyRef": {"name": name, "key": key}}:
                    env[variable["name"]] = self.namespace.secret(name)[key].decode()
                case _:
                    env[variable["name"]] = _expand(variable["value"], env)
        return env


def _expand(text: str, env: dict[str, str]) -> str:
    return re.sub(r"\$\((\w+)\)", lambda reference: env[reference[1]], text)
