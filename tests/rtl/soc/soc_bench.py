"""The cocotb bench of a LiteX SoC. It follows a list of steps at the SoC's pins, and saves what each one saw."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from vpbtc_sim.runners.launcher import load_job, save_result

CAMERA_BLANKING = 12


class Soc:
    """Each public method is a step."""

    def __init__(self, dut, job):
        self._dut = dut
        self._addresses = job["addresses"]
        self._bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "bus"), dut.clk, dut.rst)
        self._inputs, self._outputs = {}, {}
        for name, pauses in job["pauses"].items():
            is_input = name.endswith("_sink")
            port = (AxiStreamSource if is_input else AxiStreamSink)(
                AxiStreamBus.from_prefix(dut, name), dut.clk, dut.rst
            )
            port.set_pause_generator(iter(pauses))
            (self._inputs if is_input else self._outputs)[name] = port

    async def read(self, csr):
        return await self._bus.read_dword(self._addresses[csr])

    async def write(self, csr, value):
        await self._bus.write_dword(self._addresses[csr], value)

    async def send(self, module, packets):
        """`first` is high on the first beat of the first packet."""
        port = self._inputs[f"{module}_sink"]
        for number, packet in enumerate(packets):
            await port.send(AxiStreamFrame(packet, tuser=[number == 0] * port.byte_lanes + [0]))
        await port.wait()

    async def receive(self, module, count):
        """The bytes of each packet, and the numbers of its beats that have `first`."""
        port = self._outputs[f"{module}_source"]
        packets = []
        for _ in range(count):
            packet = await port.recv(compact=False)
            firsts = [beat for beat, first in enumerate(packet.tuser[:: port.byte_lanes]) if first]
            packet.compact()
            packets.append((bytes(packet.tdata), firsts))
        return packets

    async def expose(self, lines):
        """One frame on the camera's pins."""
        dut = self._dut
        await ClockCycles(dut.camera_clk, CAMERA_BLANKING, rising=False)
        dut.camera_frame_valid.value = 1
        for line in lines:
            dut.camera_line_valid.value = 1
            for sample in line:
                dut.camera_data.value = sample
                await FallingEdge(dut.camera_clk)
            dut.camera_line_valid.value = 0
            await ClockCycles(dut.camera_clk, CAMERA_BLANKING, rising=False)
        dut.camera_frame_valid.value = 0


@cocotb.test(timeout_time=200, timeout_unit="us")
async def follow_steps(dut):
    job = load_job()
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    if hasattr(dut, "camera_clk"):
        dut.camera_frame_valid.value = dut.camera_line_valid.value = dut.camera_data.value = 0
        Clock(dut.camera_clk, 14, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clk, 4)
    soc = Soc(dut, job)
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0
    save_result([await getattr(soc, step)(*arguments) for step, *arguments in job["steps"]])
