"""Write the Verilog and the pin constraints of a camera that sends compressed video over Ethernet."""

from __future__ import annotations

from pathlib import Path

from liteeth.core import LiteEthUDPIPCore
from litex.build.generic_platform import IOStandard, Pins, Subsignal
from litex.build.io import SDRInput
from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from litex.soc.cores.clock import ECP5PLL
from litex.soc.interconnect import stream
from litex_boards.platforms.muselab_icesugar_pro import Platform
from migen import ClockDomain, ClockDomainsRenamer
from migen.genlib.resetsync import AsyncResetSynchronizer
from pattern_camera import PatternCamera
from rmii_phy import RmiiPhy
from settings import VIDEO_HZ, Settings, option_parser
from udp_sender import UdpSender

from vpbtc.errors import VpbtcError
from vpbtc_rtl.litex import LiteXEncoder

OSCILLATOR_HZ = 25e6
SYS_HZ = 37.5e6
"""Three times the byte rate of the link. LiteEth's logic reaches about 55 MHz in this chip."""
RMII_HZ = 50e6

CAMERA_PINS = (
    "camera",
    0,
    Subsignal("clk", Pins("pmode:6")),
    Subsignal("frame_valid", Pins("pmode:4")),
    Subsignal("line_valid", Pins("pmode:5")),
    Subsignal("data", Pins(*(f"pmodf:{bit}" for bit in range(8)))),
    IOStandard("LVCMOS33"),
)

in_video_domain = ClockDomainsRenamer("video")


class Board(LiteXModule):
    """The top level. The clock of each part is above it.

        camera's | video, 75 MHz |      sys, 37.5 MHz                  | the PHY's, 50 MHz
        pins ----> encoder -> crossing -> UDP sender -> UDP, IP, ARP -> MAC -> RMII pins

    There is no CPU and no bus: all settings are built in, and the encoder's CSRs drive the LEDs.
    """

    def __init__(self, platform: Platform, settings: Settings) -> None:
        self._add_clocks(platform)
        self.encoder = in_video_domain(LiteXEncoder(platform, settings.core))
        if settings.pattern:
            self._add_pattern(settings)
        else:
            self._add_camera(platform)
        self._add_network(platform, settings)
        self._add_leds(platform)

    def _add_clocks(self, platform: Platform) -> None:
        self.cd_sys = ClockDomain("sys")
        self.cd_video = ClockDomain("video")
        self.pll = pll = ECP5PLL()
        pll.register_clkin(platform.request("clk25"), OSCILLATOR_HZ)
        reset = ~pll.locked | ~platform.request("cpu_reset_n")
        for domain, frequency in ((self.cd_sys, SYS_HZ), (self.cd_video, VIDEO_HZ)):
            pll.create_clkout(domain, frequency, margin=0, with_reset=False)
            self.specials += AsyncResetSynchronizer(domain, reset)

    def _add_camera(self, platform: Platform) -> None:
        platform.add_extension([CAMERA_PINS])
        pins, camera = platform.request("camera"), self.encoder.camera
        platform.add_period_constraint(pins.clk, 1e9 / VIDEO_HZ)
        self.comb += camera.clk.eq(pins.clk)
        # Flip-flops in the I/O cells make the pins' timing the same in every placement.
        self.specials += SDRInput(pins.frame_valid, camera.frame_valid, pins.clk)
        self.specials += SDRInput(pins.line_valid, camera.line_valid, pins.clk)
        self.specials += [SDRInput(pins.data[bit], camera.data[bit], pins.clk) for bit in range(len(pins.data))]

    def _add_pattern(self, settings: Settings) -> None:
        core, camera = settings.core, self.encoder.camera
        pattern = PatternCamera(core.width, core.height, settings.line_clocks, settings.frame_lines)
        self.pattern = in_video_domain(pattern)
        self.comb += [
            camera.clk.eq(self.cd_video.clk),
            camera.frame_valid.eq(pattern.frame_valid),
            camera.line_valid.eq(pattern.line_valid),
            camera.data.eq(pattern.data),
        ]

    def _add_network(self, platform: Platform, settings: Settings) -> None:
        clock_pins = platform.request("eth_clocks")
        platform.add_period_constraint(clock_pins.ref_clk, 1e9 / RMII_HZ)
        self.phy = RmiiPhy(clock_pins, platform.request("eth"))
        self.network = LiteEthUDPIPCore(
            self.phy, settings.board_mac, int(settings.board_ip), SYS_HZ, with_ip_broadcast=False
        )
        self.crossing = stream.ClockDomainCrossing([("data", 8)], cd_from="video", cd_to="sys", depth=16)
        self.sender = UdpSender(settings.host_ip, settings.port)
        udp_port = self.network.udp.crossbar.get_port(settings.port, dw=8)
        self.comb += [
            self.encoder.source.connect(self.crossing.sink, omit={"keep"}),
            self.crossing.source.connect(self.sender.sink),
            self.sender.source.connect(udp_port.sink),
            udp_port.source.ready.eq(1),  # A datagram for the board is dropped, or it would block ARP.
        ]

    def _add_leds(self, platform: Platform) -> None:
        """Red: a frame was damaged. Green: blinks while packets leave. Blue: a frame was skipped."""
        encoder = self.encoder
        flags = encoder.status.fields
        damaged = flags.short_line | flags.long_line | flags.early_start | flags.missing_start | flags.overflow
        for number, is_lit in enumerate((damaged, encoder.packets.status[10], flags.skipped)):
            self.comb += platform.request("user_led_n", number).eq(~is_lit)

        # The flags are sticky. Cleared each second, they show what is happening now.
        self.second = in_video_domain(WaitTimer(VIDEO_HZ))
        self.comb += [self.second.wait.eq(~self.second.done), encoder.clear.re.eq(self.second.done)]
        self.comb += encoder.clear.r.eq(1)


def write_design(settings: Settings, folder: Path) -> list[Path]:
    """Write `board.v`, `board.lpf` and the encoder into `folder/gateware`. Returns the Verilog files."""
    platform = Platform()
    platform.output_dir = folder.absolute()
    board = Board(platform, settings)
    # With `regular_comb` off, each signal has a process of its own, which event-driven simulators need.
    platform.build(board, build_dir=folder / "gateware", build_name="board", run=False, regular_comb=False)
    return [Path(source) for source, *_ in platform.sources]


def main() -> None:
    parser = option_parser(__doc__)
    try:
        settings = Settings.of(parser.parse_args())
        write_design(settings, Path("build"))
    except VpbtcError as error:
        parser.error(str(error))
    print(f"up to {settings.wire_rate / 1e6:.1f} Mbit/s on the wire, to udp://{settings.host_ip}:{settings.port}")


if __name__ == "__main__":
    main()
