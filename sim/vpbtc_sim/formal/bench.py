"""A formal bench: one block, with the assumptions, rules and covers that are stated about it, as RTLIL."""

from __future__ import annotations

import re
import sys
from types import FrameType
from typing import Any, NamedTuple

from amaranth.asserts import AnySeq, Initial
from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, Const, Fragment, Module, Signal, Value
from amaranth.lib.wiring import In


class _Statement(NamedTuple):
    cell: str
    """The kind of Yosys cell: assume, assert or cover."""
    condition: Signal


class Bench:
    """The block's inputs are free, and it is reset for one clock from any state. Most statements hold after that.

    That covers a reset at any later time too, because the state before it is one of those states.

    Attributes:
        block: the block under proof.
        logic: the module that its `elaborate` returned.
        m: the bench's own module, for any logic that the statements need.
        after_reset: high on the first clock after the reset.
    """

    def __init__(self, block: Any) -> None:
        self.block = block
        self.m = Module()
        self.m.domains.sync = self._domain = ClockDomain()
        self.logic, self._locals = _elaborated(block)
        block.elaborate = lambda platform: self.logic  # A second call would make other signals than `_locals` has.
        self.m.submodules.block = block
        self.m.d.comb += self._domain.rst.eq(Initial())
        for _, member, port in block.signature.flatten(block):
            if member.flow == In and len(value := Value.cast(port)) and not isinstance(value, Const):
                self.m.d.comb += value.eq(AnySeq(len(value)))
        self._statements: dict[str, _Statement] = {}
        self._delay_lines: dict[int, list[Any]] = {}  # By the `id` of the value.
        self.after_reset = Signal(init=1)
        self.m.d.sync += self.after_reset.eq(0)

    def assume(self, name: str, holds: Value, when: Value | int = 1) -> None:
        """What the block may expect of its neighbours."""
        self._add("assume", f"assume_{name}", holds | (when == 0) | self._domain.rst)

    def rule(self, name: str, holds: Value, when: Value | int = 1) -> None:
        """What the block must do, in terms of its ports."""
        self._add("assert", f"rule_{name}", holds | (when == 0) | self._domain.rst)

    def reset_rule(self, name: str, holds: Value) -> None:
        """What the block must do on the clock of the reset, whatever its state and its inputs."""
        self._add("assert", f"rule_{name}", holds | ~self._domain.rst)

    def lemma(self, name: str, holds: Value, when: Value | int = 1) -> None:
        """A fact about its inside that induction needs. It is proved along with the rules."""
        self._add("assert", f"lemma_{name}", holds | (when == 0) | self._domain.rst)

    def cover(self, name: str, happens: Value) -> None:
        """What must be possible under the assumptions, or the rules would say nothing."""
        self._add("cover", f"cover_{name}", happens & ~self._domain.rst)

    def _add(self, cell: str, name: str, value: Value) -> None:
        assert name not in self._statements and len(value) == 1, name
        wire = Signal(name=f"{name}_wire")
        self.m.d.comb += wire.eq(value)
        self._statements[name] = _Statement(cell, wire)

    def past(self, value: Any, clocks: int = 1) -> Any:
        """The value some clocks ago, or 0 if that was not after the reset."""
        copies = self._delay_lines.setdefault(id(value), [value])
        while len(copies) <= clocks:
            copies.append(Signal(Value.cast(value).shape()))
            self.m.d.sync += copies[-1].eq(copies[-2])
        return copies[clocks]

    def count(self, bits: int, step: Value, restart: Value | int = 0) -> Signal:
        """The sum of `step` over the earlier clocks since the last `restart`."""
        total = Signal(bits)
        self.m.d.sync += total.eq(total + step)
        with self.m.If(restart):
            self.m.d.sync += total.eq(0)
        return total

    def inside(self, *names: str) -> list[Any]:
        """Local variables of the block's `elaborate`, for lemmas."""
        return [self._locals[name] for name in names]

    def named(self, name: str, submodule: str | None = None) -> Signal:
        """The register of this name in the block or in a plain submodule, for lemmas. Amaranth has no public way."""
        logic = self.logic.submodules[submodule] if submodule else self.logic
        signals = (signal for statement in logic._statements["sync"] for signal in statement._lhs_signals())
        return next(signal for signal in signals if signal.name == name)

    def rtlil(self, prefixes: tuple[str, ...]) -> str:
        """Module `bench`, with the statements whose names start with one of `prefixes`.

        Amaranth's own assertions have no names for a report to give, so the cells are added here.
        """
        statements = {name: statement for name, statement in self._statements.items() if name.startswith(prefixes)}
        ports = [self._domain.clk, *(statement.condition for statement in statements.values())]
        text: str = rtlil.convert(Fragment.get(self.m, None), name="bench", ports=ports, emit_src=False)
        cells = "".join(
            f"  cell ${cell} \\{name}\n    connect \\A \\{wire.name}\n    connect \\EN 1'1\n  end\n"
            for name, (cell, wire) in statements.items()
        )
        end = text.index("\nend\n", text.index("module \\bench\n")) + 1
        text = text[:end] + cells + text[end:]
        return re.sub(r"(?ms)^ *cell \$memrd_v2 .*?^ *end$", _with_collisions, text)


def _elaborated(block: Any) -> tuple[Any, dict[str, Any]]:
    """The block's logic, and the local variables of its `elaborate`, which a profile hook copies as it returns.

    Lemmas need those variables, because many of the block's signals have no name of their own.
    """
    variables: dict[str, Any] = {}
    code = block.elaborate.__code__
    previous_hook = sys.getprofile()

    def watch(frame: FrameType, event: str, _: object) -> None:
        if event == "return" and frame.f_code is code:
            variables.update(frame.f_locals)

    sys.setprofile(watch)
    try:
        return block.elaborate(None), variables
    finally:
        sys.setprofile(previous_hook)


def _with_collisions(port: re.Match[str]) -> str:
    """Let a clocked read port return anything for a word that is being written, as a block RAM may."""
    if not re.search(r"CLK_ENABLE (1'1|1)$", port[0], re.MULTILINE):
        return port[0]
    assert "COLLISION_X_MASK 1'0" in port[0]
    return port[0].replace("COLLISION_X_MASK 1'0", "COLLISION_X_MASK 1'1")
