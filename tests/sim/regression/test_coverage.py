"""The random regression, a test for each shard, and the closure of their merged coverage."""

import fcntl
import os
import pickle
from contextlib import contextmanager
from dataclasses import replace

import pytest

from vpbtc_sim.regression import coverage
from vpbtc_sim.regression.sampling import sample
from vpbtc_sim.regression.scenario import play
from vpbtc_sim.regression.shards import Shard, shards
from vpbtc_sim.regression.suite import scenarios

FULL = bool(os.environ.get("VPBTC_EXHAUSTIVE"))
SHARDS = shards(int(os.environ.get("VPBTC_SEED") or 0), seeds=6 if FULL else 2, long=FULL)


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(name, work)` is `work()`, done by whichever worker asks first."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    @contextmanager
    def locked(name):
        with (folder / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield folder / f"{name}.pickle"

    def result(name, work):
        with locked(name) as path:
            if not path.exists():
                path.write_bytes(pickle.dumps(work()))
            return pickle.loads(path.read_bytes())

    return result


@pytest.fixture(scope="session")
def built(once):
    """`built(shard)` is its design. A first short run builds the model, so that two workers do not both do it."""

    def build(shard):
        design = shard.design()
        if shard.simulator != "icarus":
            play(next(scenarios(shard.kind, shard.core, shard.seed)), design)
        return design

    return lambda shard: once(f"{shard.name}-{shard.kind}", lambda: build(shard))


@pytest.fixture(scope="session")
def result_of(once, built):
    return lambda shard: once(str(shard), lambda: shard.run(built(shard)))


@pytest.fixture(scope="session")
def merged(result_of):
    # From the end, because other workers are still busy at the start.
    return sum((result_of(shard).hits for shard in reversed(SHARDS)), coverage.Hits())


@pytest.mark.parametrize("shard", SHARDS, ids=str)
def test_random_runs_match_the_model(shard, result_of):
    result = result_of(shard)
    assert result.runs
    assert result.failures == []


def test_every_bin_is_hit_or_excluded(merged, result_of):
    runs, clocks = (sum(getattr(result_of(shard), name) for shard in SHARDS) for name in ("runs", "clocks"))
    print(f"{coverage.report(merged)}\n{len(SHARDS)} shards, {runs} runs, {clocks} clocks")
    assert list(coverage.problems(merged)) == []


def test_a_hole_a_wrong_exclusion_and_an_unknown_bin_are_reported(merged, monkeypatch):
    hits = merged + coverage.Hits(["decoder / index / 256"])
    del hits["encoder / index / 77"]
    monkeypatch.setitem(coverage.EXCLUDED, "decoder / quality / 3", "a wrong reason")
    assert list(coverage.problems(hits)) == [
        "hole: encoder / index / 77",
        "excluded, but hit: decoder / quality / 3",
        "no such bin: decoder / index / 256",
    ]


@pytest.mark.parametrize("kind", ["encoder", "decoder"])
def test_a_run_hits_only_what_it_did_and_nothing_unless_it_matched(kind, built):
    shard = Shard(kind, "adaptive", 0)
    scenario = next(one for one in scenarios(kind, shard.core, 0) if one.name == "full rate")
    outcome = play(scenario, built(shard))
    hits = sample(kind, "adaptive", outcome)
    assert {name: count for name, count in hits.items() if "quality" in name} == {f"{kind} / quality / 15": 16}
    holes = set(coverage.problems(hits))
    for name in ("stall on / middle beat", "gap before / first beat", "input ready / low with buffers full"):
        assert f"hole: {kind} / {name}" in holes

    data = scenario.expected["m_axis_tdata"].copy()
    data[100, 1] ^= 4
    for change, cause in (
        ({"expected": scenario.expected | {"m_axis_tdata": data}}, "output beat 100, m_axis_tdata"),
        ({"flags": frozenset(["short_line"])}, "status flags"),
        ({"most_clocks": 100}, "expected at most 100"),
    ):
        wrong = replace(outcome, scenario=replace(scenario, **change))
        assert cause in wrong.failure
        assert not sample(kind, "adaptive", wrong)
    slowed = replace(scenario, traffic=replace(scenario.traffic, gaps=0.5, stalls=0.5))
    assert "paused inside a frame" in play(slowed, built(shard)).failure
