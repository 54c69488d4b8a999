"""Django: the models that inspectdb writes, and queries through them."""

import io

import django
import pytest
from django.conf import settings
from django.core.management import call_command
from django.db import InternalError, connections, transaction
from django.db.models import Count, Sum

from tests.clients.store import HIDDEN


def database(endpoint):
    params = endpoint.params
    login = {name.upper(): params.pop(name) for name in ("host", "port", "user", "password")}
    return {"ENGINE": "django.db.backends.postgresql", "NAME": params.pop("dbname"), "OPTIONS": params, **login}


@pytest.fixture(scope="module", autouse=True)
def configured(store):
    settings.configure(DATABASES={"default": database(store.proxied), "twin": database(store.twin)}, TIME_ZONE="CET")
    django.setup()
    yield
    connections.close_all()


def inspectdb(alias):
    source = io.StringIO()
    call_command("inspectdb", database=alias, include_views=True, stdout=source)
    return source.getvalue()


@pytest.fixture(scope="module")
def models(configured):
    namespace = {"__name__": "shop"}
    exec(inspectdb("default").replace("class Meta:", "class Meta:\n        app_label = 'shop'"), namespace)
    return namespace


def test_inspectdb_writes_the_twins_models():
    source = inspectdb("default")
    assert source == inspectdb("twin")
    assert "customer = models.ForeignKey(Customers" in source
    assert HIDDEN not in source


def test_an_annotated_query_groups_by_the_primary_key(models):
    def totals(alias):
        orders = models["Orders"].objects.using(alias).select_related("customer").filter(id__lt=10).order_by("id")
        annotated = orders.annotate(count=Count("customer__email"), spent=Sum("total"))
        return [(order.customer.name, order.customer.ssn, order.count, order.spent) for order in annotated]

    assert totals("default") == totals("twin")
    assert totals("default")[0][:3] == ("Customer 3", "***-**-0003", 1)


def test_an_iterator_holds_its_cursor_across_other_queries(models):
    orders = models["Orders"].objects.order_by("id").iterator(chunk_size=30)
    assert [order.customer.org for order in orders] == ["acme"] * 100


def test_a_refused_save_rolls_back_to_its_savepoint(models):
    orders = models["Orders"].objects
    with transaction.atomic():
        with pytest.raises(InternalError), transaction.atomic():
            orders.update(total=0)
        assert orders.filter(status="paid", created_at__year=2025).count() == 50
