"""Differential runs of regression queries. `hack/corpus` is the way in."""
