import resource

import pytest

import bayesens as be
from bayesens.memory import memory_left, require_memory


@pytest.mark.parametrize("size", [8e15, 10**400, float("inf")], ids=["large", "huge", "infinite"])
def test_work_beyond_memory_is_refused_with_what_to_reduce(size):
    with pytest.raises(be.BayesensError, match=r"^keeping draws needs about .*GB.*; lower draws$"):
        require_memory(size, "keeping draws", "lower draws")


def test_a_limit_on_the_address_space_counts(monkeypatch):
    require_memory(2**26, "keeping draws", "lower draws")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2**25, 2**25))
    assert memory_left() <= 2**25
    with pytest.raises(be.BayesensError, match="needs about 68 MB"):
        require_memory(2**26, "keeping draws", "lower draws")
