"""What several of the cluster's test modules need."""

import threading
import time
from contextlib import contextmanager

import psycopg
import yaml

from harness.cluster import ApiError
from harness.manifests import dump, find
from harness.net import wait_until
from harness.paths import ROOT

ORGS = "SELECT DISTINCT org FROM customers ORDER BY 1"
SSN = "SELECT ssn FROM customers WHERE id = 3"


def documents(text):
    return [document for document in yaml.load_all(text, yaml.CSafeLoader) if document]


def samples(cluster, database):
    """config/samples, pointed at a throwaway database."""
    manifests = documents(cluster.tool("kubectl", "kustomize", ROOT / "config" / "samples").stdout)
    upstream = find(manifests, "DataSource", "shop")["spec"]["upstream"]
    upstream |= {"host": database.server.host, "port": database.server.port, "database": database.name}
    return manifests


def answer(connection, sql):
    """The rows, or the SQLSTATE."""
    try:
        return connection.execute(sql).fetchall()
    except psycopg.Error as error:
        return error.sqlstate or str(error)


def login_error(proxy, user="alice", **options):
    """The message of a refused login, or None."""
    try:
        proxy.connect(user, **options).close()
    except psycopg.OperationalError as error:
        return str(error)
    return None


def refusal(namespace, manifest):
    """Why the API server would refuse the manifest, or None."""
    try:
        namespace.apply(manifest, dry_run=True)
    except ApiError as error:
        return str(error)
    return None


@contextmanager
def watching(probe):
    """Calls `probe` over and over beside the body, and yields the list of its results with repeats left out."""
    seen, done = [], threading.Event()

    def look():
        try:
            result = probe()
        except Exception as error:
            result = repr(error)
        if seen[-1:] != [result]:
            seen.append(result)

    def keep_looking():
        while not done.wait(0.01):
            look()

    look()
    thread = threading.Thread(target=keep_looking)
    thread.start()
    try:
        yield seen
    finally:
        done.set()
        thread.join()
    look()


@contextmanager
def writes_refused(namespace, group, resource, condition):
    """Has the API server refuse the updates that match a CEL condition, which stops a writer at a chosen step."""
    name = f"refuse-{namespace.name}"
    rules = [
        {"apiGroups": [group], "apiVersions": ["*"], "operations": ["UPDATE"], "resources": [resource]},
        {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["serviceaccounts"]},
    ]
    selector = {"matchLabels": {"kubernetes.io/metadata.name": namespace.name}}
    specs = {
        "ValidatingAdmissionPolicy": {
            "matchConstraints": {"namespaceSelector": selector, "resourceRules": rules},
            "validations": [{"expression": f"object.metadata.name != 'canary' && !({condition})"}],
        },
        "ValidatingAdmissionPolicyBinding": {"policyName": name, "validationActions": ["Deny"]},
    }
    version = "admissionregistration.k8s.io/v1"
    policy = dump({"apiVersion": version, "kind": k, "metadata": {"name": name}, "spec": s} for k, s in specs.items())
    # The API server takes a moment to load a policy, which the canary shows.
    canary = {"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "canary"}}
    namespace.kubectl("create", "-f", "-", stdin=policy)
    wait_until(lambda: refusal(namespace, canary), "the admission policy to apply")
    try:
        yield
    finally:
        namespace.kubectl("delete", "-f", "-", stdin=policy)
        wait_until(lambda: not refusal(namespace, canary), "the admission policy to end")


def stays(probe, seconds=1):
    """Whether `probe` is true all through this time. Only waiting can show that something does not happen."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if not probe():
            return False
        time.sleep(0.05)
    return True
