"""The runners, on a register slice that can be built with each fault that they must catch."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from amaranth.hdl import Module, ResetSignal, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from vpbtc.errors import ConfigError
from vpbtc_rtl.export.top import Top
from vpbtc_rtl.export.verilog import verilog_of
from vpbtc_sim.errors import MissingToolError
from vpbtc_sim.runners import SIMULATORS, VERILATED, choose, require, simulate
from vpbtc_sim.runners.design import Design
from vpbtc_sim.stimulus.plan import Stimulus, Traffic

BEAT = data.StructLayout({"data": 128, "keep": 16, "last": 1})
FAULTS = {
    "deaf": "hang, nothing moved for 50 clocks; 0 of 60 input beats taken, 0 of 6",
    "mute": "hang, nothing moved for 50 clocks; 60 of 60 input beats taken, 0 of 6",
    "endless": "more than 70 output beats",
    "repeats": "surplus output",
    "changes": "payload changed while the beat was stalled",
    "withdraws": "m_axis_tvalid fell",
    "partial": "m_axis_tkeep is not full",
    "holed": "m_axis_tkeep does not fill",
}


RESET_FAULTS = ("takes in reset", "gives in reset")


class Slice(wiring.Component):
    i: In(stream.Signature(BEAT))
    o: Out(stream.Signature(BEAT))
    cfg: In(data.StructLayout({"fault": 4}))
    status: Out(data.StructLayout({"used": 1}))

    def elaborate(self, platform):
        m = Module()
        fault = {name: self.cfg.fault == number for number, name in enumerate([*FAULTS, *RESET_FAULTS], 1)}
        full = Signal()
        takes, gives = (~ResetSignal() | fault[name] for name in RESET_FAULTS)
        m.d.comb += self.i.ready.eq((~full | self.o.ready) & ~fault["deaf"] & takes)
        m.d.comb += self.o.valid.eq(full & gives)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [self.o.payload.eq(self.i.payload), full.eq(~fault["mute"]), self.status.used.eq(1)]
            with m.If(fault["endless"]):
                m.d.sync += self.o.payload.last.eq(0)
            with m.If(fault["partial"] | (fault["holed"] & self.i.payload.last)):
                m.d.sync += self.o.payload.keep.eq(fault["partial"] | (fault["holed"] << 1))
        with m.Elif(self.o.ready | fault["withdraws"]):
            m.d.sync += full.eq(full & (fault["endless"] | fault["repeats"]))
        with m.Elif(fault["changes"]):
            m.d.sync += self.o.payload.data.eq(~self.o.payload.data)
        return m


@cache
def design():
    return Design("slice", verilog_of(Top(Slice()), "slice"), lambda: Top(Slice()))


def stimulus(rng, traffic, fault=None):
    last = np.arange(60) % 10 == 9
    beats = {
        "s_axis_tdata": rng.integers(0, 256, (60, 16), np.uint8),
        "s_axis_tkeep": np.where(last, 0x7, 0xFFFF).astype(np.uint16),
        "s_axis_tlast": last,
        "cfg_fault": np.full(60, [None, *FAULTS, *RESET_FAULTS].index(fault), np.uint8),
    }
    return Stimulus(beats=beats, packets=6, max_beats=70, traffic=traffic, patience=50)


# Verilator is slow to build, so the test of the encoder core holds it to the same on its one build.
@pytest.mark.parametrize("simulator", ["icarus", "cxxrtl", "amaranth"])
def test_simulators_agree_clock_for_clock_and_write_waves(simulator, rng, seed, tmp_path):
    job = stimulus(rng, Traffic(gaps=0.3, stalls=0.4, seed=seed, blanking=3, holds=(0, 0, 2)))
    waves = tmp_path / f"a b{SIMULATORS[simulator].waves_suffix}"
    capture, reference = simulate(design(), job, simulator, waves), simulate(design(), job, "amaranth")
    assert capture.faults == ()
    assert capture.packets == [packet.tobytes()[:147] for packet in job.beats["s_axis_tdata"].reshape(6, -1)]
    assert capture.status == {"status_used": 1}
    assert capture.accepted.tolist() == reference.accepted.tolist()
    assert capture.beat_clocks.tolist() == reference.beat_clocks.tolist()
    assert (capture.clocks, capture.ready_low) == (reference.clocks, reference.ready_low)
    assert capture.ready_low > 0
    assert waves.stat().st_size > 500


def test_verilator_without_cocotb_agrees_clock_for_clock(rng, seed):
    job = stimulus(rng, Traffic(gaps=0.3, stalls=0.4, seed=seed, blanking=3, holds=(0, 0, 2)))
    capture, reference = simulate(design(), job, VERILATED), simulate(design(), job, "amaranth")
    assert (capture.faults, capture.packets, capture.history) == ((), reference.packets, reference.history)
    assert capture.accepted.tolist() == reference.accepted.tolist()
    assert capture.beat_clocks.tolist() == reference.beat_clocks.tolist()


@pytest.mark.parametrize("simulator", ["cxxrtl", VERILATED, "amaranth"])
def test_a_reset_comes_on_its_clock_unless_a_later_one_cancels_it(simulator, rng):
    job = replace(stimulus(rng, Traffic()), packets=0, resets={3: 20, 10: 2, 59: 1000})
    capture = simulate(design(), job, simulator)
    assert capture.resets.tolist() == [12]
    assert capture.history == [(0, set()), (1, {"status_used"}), (13, set()), (14, {"status_used"})]
    assert capture.faults == ()
    for fault in RESET_FAULTS:
        capture = simulate(design(), replace(stimulus(rng, Traffic(), fault), resets={10: 2}), simulator)
        assert capture.faults == ("clock 12: s_axis_tready or m_axis_tvalid is high in reset",)


def test_traffic_shapes_the_clocks(rng):
    def run(**traffic):
        return simulate(design(), stimulus(rng, Traffic(**traffic)), "amaranth")

    plain = run()
    assert (plain.accepted.tolist(), plain.ready_low) == (list(range(60)), 0)
    assert plain.beat_clocks.tolist() == list(range(1, 61))
    assert run(blanking=70).accepted.tolist() == [n + 70 * (n // 10) for n in range(60)]
    assert run(holds=(60,)).beat_clocks.tolist() == [61 * (n + 1) for n in range(60)]
    assert 150 < run(gaps=0.75).accepted[-1] < 350
    assert 150 < run(stalls=0.75).accepted[-1] < 350
    assert run(gaps=0.5, seed=1).accepted.tolist() != run(gaps=0.5, seed=2).accepted.tolist()


@pytest.mark.parametrize("simulator", ["amaranth", "cxxrtl", VERILATED])
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_caught(fault, simulator, rng):
    capture = simulate(design(), stimulus(rng, Traffic(stalls=0.5), fault), simulator)
    assert any(FAULTS[fault] in line for line in capture.faults), capture.faults


@pytest.mark.parametrize("port", ["m_axis_tvalid", "m_axis_tdata", "status_used"])
def test_x_is_caught(port, rng):
    head, _, rest = design().verilog.partition("endmodule")
    second_driver = f"assign {port} = s_axis_tlast ? 128'bx : 128'bz;\n"
    broken = Design("slice", f"{head}{second_driver}endmodule{rest}", design().component)
    assert simulate(broken, stimulus(rng, Traffic()), "icarus").faults == (f"clock 9: {port} is X or Z",)


@pytest.mark.parametrize("beats", [{"nothing": np.zeros(1, np.uint8)}, {"cfg_fault": np.array([16], np.uint8)}])
def test_stimulus_must_fit_the_ports(beats):
    with pytest.raises(ConfigError, match=next(iter(beats))):
        simulate(design(), Stimulus(beats=beats, packets=0, max_beats=0), "amaranth")


def test_choice_follows_the_size_of_the_job():
    require("icarus")
    require("cxxrtl")
    assert (choose(1000), choose(500_000)) == ("icarus", "cxxrtl")


def test_old_verilator_counts_as_absent(tmp_path, monkeypatch):
    (tmp_path / "verilator").write_text("#!/bin/sh\necho Verilator 5.006 2023-01-22\n")
    (tmp_path / "verilator").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    assert choose(500_000) == "amaranth"
    with pytest.raises(MissingToolError, match=r"5\.006 is too old"):
        require("verilator")
