"""Edits of a set of manifests. Each gives a function from the old set to a new one."""

import copy

from harness import manifests as m


def setting(kind, name, **fields):
    def change(manifests):
        changed = m.flatten(copy.deepcopy(manifests))
        m.find(changed, kind, name)["spec"].update(fields)
        return changed

    return change


def adding(*more):
    return lambda manifests: m.flatten([manifests, more])


def removing(kind, name):
    return lambda manifests: m.without(manifests, kind, name)
