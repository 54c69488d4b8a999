import pytest

# These helpers assert, and pytest shows the values of a failed assertion only in modules that it has rewritten.
pytest.register_assert_rewrite("tests.clients.store", "tests.clients.transcript", "tests.features.gates")
