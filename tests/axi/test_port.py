"""Runs jobs on the memory port against cocotbext-axi's RAM, which stalls every channel at random.

Run `python test_port.py WIDTH [KEY=VALUE...]` in a folder with the loops, and with tcpa-gen on the
path; tests/cli/port.rs does. The keys are further ones of the section [memory].
The addresses are written out here, so that a change to the register map
fails this test. After each job the whole memory is compared, and the AXI4 rules always watch.
"""

import json
import logging
import random
import re
import subprocess
import sys
import warnings
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotb_tools.runner import get_results, get_runner
from cocotbext.axi import AxiBus, AxiLiteBus, AxiLiteMaster, AxiRam, AxiResp

ID, CONFIG, CORNER_COMMAND, BANK = 0x00, 0x04, 0x40, 0x400
ADDRESS, LENGTH, COMMAND, STATUS, PASSES, BUFFERS = 0x10, 0x14, 0x18, 0x1C, 0x30, 0x38
BUFFER = 0x100
START, STOP = 1, 2
RUNNING, DONE, STOPPED, BUS, BAD_BUFFER, DAMAGED, ARCHITECTURE = (1 << bit for bit in range(7))
PAGE, PAGES = 4096, 16
# All bits of an address matter.
BASE = 0xA5A5_0000
FOLDER = Path(__file__).resolve().parent

# By name: the loop, its parameters, and strides that pad rows, run backwards or transpose.
JOBS = {
    "matmul": ("matmul", "N=5,M=3,K=19", "A=21 B=1,20 C=5"),
    "blend": ("blend", "N=3,M=19", "X=21 S=-20 W=23"),
    "mix": ("mix", "T=1,N=5,M=7", "U=9 Z=-7,-1"),
    "short": ("narrow", "N=20", ""),
    "turn": ("turn", "N=70", ""),
}


def tool(line):
    subprocess.run(["tcpa-gen", *line.split()], check=True, capture_output=True)


def prepare(width, keys):
    """Writes the design, and each job's image, report, inputs and right outputs."""
    text = (FOLDER / "port.toml").read_text()
    (FOLDER / "port.toml").write_text(
        re.sub(r"width = \d+", "\n".join([f"width = {width}", *keys]), text)
    )
    (FOLDER / "other.toml").write_text(text.replace("rows = 2", "rows = 3"))
    tool("testbench narrow.loop -p N=1 --arch port.toml -o tb")
    tool("bitstream narrow.loop -p N=1 --arch other.toml --format image -o foreign.image")
    generator = np.random.default_rng(width)
    for name, (loop, sizes, strides) in JOBS.items():
        options = "".join(f" --stride {own}" for own in strides.split())
        options += f" --format image -o {name}.image --report {name}.json"
        tool(f"bitstream {loop}.loop -p {sizes} --arch port.toml {options}")
        values, options = dict(pair.split("=") for pair in sizes.split(",")), ""
        declaration = r"(?:in|inout) +(\w+): (\w)(\d+)\[(.*)\]"
        for array, kind, bits, extents in re.findall(declaration, Path(f"{loop}.loop").read_text()):
            dtype = np.dtype(f"<{kind}{int(bits) // 8}")
            shape = [int(values.get(extent, extent)) for extent in extents.split(", ")]
            data = np.frombuffer(generator.bytes(dtype.itemsize * np.prod(shape)), dtype)
            np.save(f"{name}-{array}.npy", data.reshape(shape))
            options += f" --input {array}={name}-{array}.npy"
        tool(f"run {loop}.loop -p {sizes} --on reference --out-dir {name}{options}")


class Job:
    """A job in memory. Each buffer lies across the border of a page, at an odd element."""

    def __init__(self, name, memory, generator):
        report = json.loads((FOLDER / f"{name}.json").read_text())
        self.passes, self.buffers = report["passes"], report["buffers"]
        self.image = (FOLDER / f"{name}.image").read_bytes()
        self.image_start = 10 * PAGE - 16 * generator.randrange(1, 16)
        memory[:] = generator.randbytes(len(memory))
        memory[self.image_start : self.image_start + len(self.image)] = self.image
        self.outputs = []
        for number, buffer in enumerate(self.buffers):
            size, array = buffer["element_bytes"], buffer["array"]
            before = generator.randrange(1, buffer["bytes"] // size, 2)
            buffer["start"] = (number + 1) * PAGE - before * size
            if (path := FOLDER / f"{name}-{array}.npy").exists():
                self.put(memory, buffer, np.load(path))
            if array and buffer["is_written"]:
                self.outputs.append((buffer, np.load(FOLDER / f"{name}/{array}.npy")))
        self.before = bytes(memory)

    @staticmethod
    def put(memory, buffer, values):
        strides = [stride * values.itemsize for stride in buffer["strides"]]
        first = buffer["start"] + buffer["origin"]
        np.ndarray(values.shape, values.dtype, memory, first, strides)[...] = values

    def buffer(self, array):
        return next(buffer for buffer in self.buffers if buffer["array"] == array)

    def check(self, memory, is_complete):
        """No byte has changed but those of scratch memory and of the outputs' elements."""
        found, right = bytearray(memory), bytearray(self.before)
        for buffer in self.buffers:
            if buffer["array"] is None:
                own = slice(buffer["start"], buffer["start"] + buffer["bytes"])
                right[own] = found[own]
        for buffer, values in self.outputs:
            self.put(right, buffer, values)
            if not is_complete:
                self.put(found, buffer, values)
        wrong = np.flatnonzero(np.frombuffer(found, "u1") != np.frombuffer(right, "u1"))
        assert not len(wrong), f"wrong bytes from {wrong[0]:#x}, with {self.buffers}"


class Cells:
    """What AxiRam keeps its bytes in. It answers SLVERR where they raise an error."""

    def __init__(self):
        self.memory = bytearray(PAGES * PAGE)
        self.unreadable = self.unwritable = None

    def __len__(self):
        return 2**32

    def reach(self, addresses, broken):
        start, stop = addresses.start - BASE, addresses.stop - BASE
        if start < 0 or stop > len(self.memory) or broken in range(start, stop):
            raise IndexError
        return slice(start, stop)

    def __getitem__(self, addresses):
        return bytes(self.memory[self.reach(addresses, self.unreadable)])

    def __setitem__(self, addresses, data):
        self.memory[self.reach(addresses, self.unwritable)] = data


class System:
    """The array between a host and the RAM. It is reset only once."""

    def __init__(self, top, seed):
        self.top, self.cells = top, Cells()
        self.memory = self.cells.memory
        self.generator = random.Random(seed * 1000 + len(top.m_axi_wdata))
        self.host = AxiLiteMaster(AxiLiteBus.from_prefix(top, "s_axi"), top.clk_i, top.rst_i)
        self.ram = AxiRam(AxiBus.from_prefix(top, "m_axi"), top.clk_i, top.rst_i, mem=self.cells)
        reads, writes = self.ram.read_if, self.ram.write_if
        self.channels = {
            "ar": reads.ar_channel,
            "r": reads.r_channel,
            "aw": writes.aw_channel,
            "w": writes.w_channel,
            "b": writes.b_channel,
        }
        # The channels that stall for as long as they are named here.
        self.held = set()
        self.writes_need_both = False

    async def stall(self):
        """Mostly for single cycles, and now and then for long enough to fill the port's queues."""
        left = dict.fromkeys(self.channels, 0)
        while True:
            await RisingEdge(self.top.clk_i)
            for name, channel in self.channels.items():
                chance = self.generator.random()
                left[name] = left[name] - 1 if left[name] else 40 if chance < 0.005 else 0
                waits = name == "aw" and self.writes_need_both and not self.has_seen_data()
                channel.pause = chance > 0.75 or left[name] > 0 or name in self.held or waits

    def has_seen_data(self):
        return self.top.m_axi_wvalid.value or not self.channels["w"].empty()

    async def write(self, address, word):
        return (await self.host.write(address, word.to_bytes(4, "little"))).resp

    async def read(self, address):
        answer = await self.host.read(address, 4)
        assert answer.resp == AxiResp.OKAY
        return int.from_bytes(answer.data, "little")

    def place(self, name):
        return Job(name, self.memory, self.generator)

    async def start(self, job, changes=()):
        """`changes` has other values for some of the registers."""
        registers = {ADDRESS: BASE + job.image_start, LENGTH: len(job.image)}
        registers[BUFFERS] = len(job.buffers)
        for number, buffer in enumerate(job.buffers):
            registers[BUFFER + 8 * number] = BASE + buffer["start"]
            registers[BUFFER + 8 * number + 4] = buffer["bytes"]
        for address, word in (registers | dict(changes) | {COMMAND: START}).items():
            assert await self.write(address, word) == AxiResp.OKAY

    async def until(self, condition):
        while not condition():
            await RisingEdge(self.top.clk_i)

    async def finish(self, job, fault=0):
        if not self.top.irq_o.value:
            await RisingEdge(self.top.irq_o)
        # The interrupt promises that the results are in place.
        job.check(self.memory, is_complete=not fault)
        assert await self.read(STATUS) == DONE | fault
        if not fault:
            assert await self.read(PASSES) == job.passes > 1
        await self.write(STATUS, 0)
        await ClockCycles(self.top.clk_i, 2)
        assert not self.top.irq_o.value
        assert not cocotb.tops["watcher"].u_rules.violation_o.value
        self.cells.unreadable = self.cells.unwritable = None

    async def run(self, job, fault=0, changes=()):
        await self.start(job, changes)
        await self.finish(job, fault)

    async def run_the_next(self):
        await self.run(self.place("short"))


async def connect(top, seed):
    warnings.simplefilter("ignore", DeprecationWarning)
    for bus in ["s_axi", "m_axi"]:
        logging.getLogger(f"cocotb.tcpa_top.{bus}").setLevel(logging.ERROR)
    top.rst_i.value = 1
    cocotb.start_soon(Clock(top.clk_i, 10, "ns").start(start_high=False))
    await ClockCycles(top.clk_i, 2)
    system = System(top, seed)
    await ClockCycles(top.clk_i, 2)
    cocotb.start_soon(system.stall())
    top.rst_i.value = 0
    await ClockCycles(top.clk_i, 2)
    return system


@cocotb.test(timeout_time=300, timeout_unit="us")
async def jobs_change_their_outputs_and_nothing_else(top):
    system = await connect(top, 1)
    for name in ["blend", "mix", "matmul"]:
        # A memory may wait for a write's data before it takes the address.
        system.writes_need_both = name == "matmul"
        await system.run(system.place(name))


@cocotb.test(timeout_time=300, timeout_unit="us")
async def a_job_that_ends_within_a_row_does_not_disturb_the_next(top):
    system = await connect(top, 7)
    job = system.place("turn")
    system.cells.unreadable = job.buffer("X")["start"]
    await system.run(job, BUS)
    await system.run(job)


@cocotb.test(timeout_time=300, timeout_unit="us")
async def an_error_response_ends_the_job(top):
    system = await connect(top, 2)
    job = system.place("short")
    system.cells.unreadable = job.image_start + 40
    await system.run(job, BUS)
    job = system.place("short")
    system.cells.unreadable = job.buffer("X")["start"]
    await system.run(job, BUS)
    await system.run_the_next()
    # The last response of all counts too.
    job = system.place("short")
    system.cells.unwritable = job.buffer("Y")["start"] + job.buffer("Y")["bytes"] - 1
    await system.run(job, BUS)
    await system.run_the_next()


@cocotb.test(timeout_time=300, timeout_unit="us")
async def a_bad_buffer_ends_the_job_before_it_writes(top):
    system = await connect(top, 3)
    job = system.place("short")
    lengths = [{BUFFER + 8 * n + 4: own["bytes"] - 1} for n, own in enumerate(job.buffers)]
    misaligned = {BUFFER + 8: BASE + job.buffer("S")["start"] + 1}
    for changes in [*lengths, misaligned, {BUFFERS: len(job.buffers) - 1}]:
        await system.run(job, BAD_BUFFER, changes)
        assert system.memory == job.before
    await system.run(job)


@cocotb.test(timeout_time=300, timeout_unit="us")
async def a_damaged_job_ends(top):
    system = await connect(top, 4)
    image = system.place("short").image
    bitstream = image.index(b"TCPB")
    # The first command's length, the magic number, a later command, and a bitstream.
    for byte in [1, image.index(b"TCPJ"), 200, bitstream + 9, bitstream + 100]:
        job = system.place("short")
        system.memory[job.image_start + byte] ^= 0x10
        job.before = bytes(system.memory)
        await system.run(job, DAMAGED)
    job = system.place("short")
    for changes in [{LENGTH: 0}, {LENGTH: bitstream + 16}, {ADDRESS: BASE + job.image_start + 4}]:
        await system.run(job, DAMAGED, changes)
    foreign = (FOLDER / "foreign.image").read_bytes()
    system.memory[: len(foreign)] = foreign
    job.before = bytes(system.memory)
    await system.run(job, ARCHITECTURE, {ADDRESS: BASE, LENGTH: len(foreign)})
    await system.run(job)


@cocotb.test(timeout_time=300, timeout_unit="us")
async def a_stop_ends_a_pass_and_lets_open_bursts_end(top):
    system = await connect(top, 5)

    def taken_beat(channel):
        """Whether a beat of data passes, and whether it is the last of its burst."""
        valid, ready, last = (top[f"m_axi_{channel}{x}"].value for x in ["valid", "ready", "last"])
        if valid and ready and (channel == "w" or not top.m_axi_rid.value):
            return "last" if last else "inner"

    async def hold_within_a_burst(channel):
        """A beat or two still pass once the channel is held, and may end the burst."""
        beats = ["last"]
        while "last" in beats:
            system.held, beats = set(), []
            await system.until(lambda: taken_beat(channel) == "inner")
            system.held = {channel, "b"}
            for _ in range(3):
                await RisingEdge(top.clk_i)
                beats.append(taken_beat(channel))

    for channel, name in [("r", "matmul"), ("w", "short")]:
        job = system.place(name)
        await system.start(job)
        await hold_within_a_burst(channel)
        assert await system.write(COMMAND, STOP) == AxiResp.OKAY
        await ClockCycles(top.clk_i, 20)
        assert await system.read(STATUS) == RUNNING | STOPPED
        system.held = set()
        await system.finish(job, STOPPED)
        await system.run_the_next()

    job = system.place("short")
    await system.start(job)
    await system.until(lambda: top.pass_running.value)
    assert await system.write(COMMAND, STOP) == AxiResp.OKAY
    await system.finish(job, STOPPED)
    await system.run(job)


@cocotb.test(timeout_time=300, timeout_unit="us")
async def the_host_cannot_disturb_a_job(top):
    system = await connect(top, 6)
    job = system.place("short")
    await system.start(job)
    for address in [CONFIG, CORNER_COMMAND, BANK, ADDRESS, LENGTH, COMMAND, BUFFERS, BUFFER]:
        assert await system.write(address, 1) == AxiResp.SLVERR
    assert await system.read(ID) != 0
    assert await system.read(STATUS) == RUNNING
    await system.finish(job)


if __name__ == "__main__":
    prepare(int(sys.argv[1]), sys.argv[2:])
    runner = get_runner("icarus")
    watchers = [FOLDER / "tb/tcpa_tb_axi_rules.v", FOLDER / "watcher.v"]
    runner.build(
        sources=sorted(FOLDER.glob("tb/rtl/*.v")) + watchers,
        hdl_toplevel="tcpa_top",
        build_args=["-s", "watcher"],
        timescale=("1ns", "1ps"),
    )
    _, failures = get_results(runner.test(hdl_toplevel="tcpa_top", test_module="test_port"))
    sys.exit(failures)
