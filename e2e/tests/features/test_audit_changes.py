"""Change records in file mode."""

from harness import manifests as m
from harness.shop import shop_manifests


def changes(proxy, count, skip=0):
    records = proxy.wait_audit(skip + count, type="change")[skip:]
    return {(record["action"], record["kind"], record["name"]): record for record in records}


def settled(proxy):
    """How many change records precede a statement that is run now."""
    before = len(proxy.audit(type="query"))
    proxy.rows("SELECT 1")
    proxy.wait_audit(before + 1, type="query")
    return len(proxy.audit(type="change"))


def edited(manifests):
    m.find(manifests, "Policy", "mask-ssn")["spec"]["maskExpression"] = "'hidden'"
    return [*m.without(manifests, "Policy", "hide-payments"), m.role("auditor", parents=["staff"])]


EDITS = {("changed", "Policy", "mask-ssn"), ("deleted", "Policy", "hide-payments"), ("created", "Role", "auditor")}


def test_each_changed_resource_gets_one_record_with_a_diff(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db))
    start = settled(proxy)
    proxy.apply(edited(shop_manifests(shop_db)))
    assert settled(proxy) == start + 3
    found = changes(proxy, 3, start)
    assert set(found) == EDITS
    [change] = found["changed", "Policy", "mask-ssn"]["diff"]
    assert change["path"].endswith("maskExpression")
    assert (change["before"], change["after"]) == ("'***-**-' || RIGHT(ssn, 4)", "'hidden'")
    assert "payments" in str([part["before"] for part in found["deleted", "Policy", "hide-payments"]["diff"]])
    assert all(record["actor"] and record["version"] == 1 for record in found.values())


def test_changes_made_while_the_proxy_was_down_are_recorded(shop_db, make_proxy, tmp_path):
    proxy = make_proxy(shop_manifests(shop_db), flags=["--audit-state", str(tmp_path / "state")])
    start = settled(proxy)
    assert start == len([one for one in proxy.manifests if one["kind"] != "Secret"])
    proxy.stop()
    proxy.write(edited(shop_manifests(shop_db)))
    proxy.start()
    assert set(changes(proxy, 3, start)) == EDITS
    proxy.stop()
    proxy.start()
    assert settled(proxy) == start + 3
    assert "demo-" not in (tmp_path / "state").read_text(errors="replace")


def test_a_changed_password_is_in_no_record(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db))
    with proxy.edit() as manifests:
        m.find(manifests, "Secret", "shop-passwords")["stringData"]["bob"] = "rotated-secret"
        m.find(manifests, "User", "bob")["spec"]["roles"] = ["support"]
    proxy.wait_audit(type="change", name="bob", action="changed")
    text = proxy.audit_file.read_text()
    assert [secret for secret in ("rotated-secret", "demo-bob", "SCRAM-SHA-256$") if secret in text] == []
