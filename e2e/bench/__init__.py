"""Benchmarks of the built binary, each beside a baseline. `hack/bench` runs them."""
