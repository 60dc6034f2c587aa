"""What a compiled kernel did in one run: its launches, arithmetic and memory traffic.

JAX's profiler says how often each of XLA's fused operations ran, and the program's text says what
each reads, computes and writes.
"""

import math
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax

_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%([\w.\-]+) = (.*?) ([a-z][\w\-]*)\((.*)")
_SHAPE = re.compile(r"(pred|[a-z]\d+)\[([\d,]*)\]")
# Floating-point operations for each element. A GPU builds the dearer ones from multiplications.
_COSTS = dict.fromkeys(["add", "subtract", "multiply", "maximum", "minimum", "negate", "abs"], 1)
_COSTS |= dict.fromkeys(["divide", "sqrt", "rsqrt"], 10)
_COSTS |= dict.fromkeys(["exponential", "exponential-minus-one", "log", "log-plus-one"], 25)
_PARTIAL_READS = ("gather", "dynamic-slice", "slice")
_PARTIAL_WRITES = {"scatter": 2, "dynamic-update-slice": 1}


class Counts(NamedTuple):
    """`branches` are the tests of loops and conditions, for which a GPU waits for the host."""

    launches: float
    branches: float
    arithmetic: float
    traffic: float


class _Instruction(NamedTuple):
    shape: str
    kind: str
    operands: list[str]
    rest: str

    @property
    def size(self) -> int:
        return sum(_elements(dims) for _, dims in _SHAPE.findall(self.shape))

    @property
    def bytes(self) -> int:
        parts = _SHAPE.findall(self.shape)
        return sum(
            _elements(d) * (1 if kind == "pred" else int(kind[1:]) // 8) for kind, d in parts
        )


def _elements(dimensions: str) -> int:
    return math.prod(int(each) for each in dimensions.split(",") if each)


class _Program:
    def __init__(self, text: str) -> None:
        self.instructions: dict[str, _Instruction] = {}
        self.computations: dict[str, list[str]] = {}
        for line in text.splitlines():
            if header := re.match(r"(?:ENTRY )?%([\w.\-]+) \(", line):
                members = self.computations[header[1]] = []
            elif match := _INSTRUCTION.match(line):
                operands = re.findall(r"%([\w.\-]+)", match[4].split(")")[0])
                self.instructions[match[1]] = _Instruction(match[2], match[3], operands, match[4])
                members.append(match[1])

    def parts(self, name: str, link: str = "calls") -> list[_Instruction]:
        called = re.search(rf"{link}=%([\w.\-]+)", self.instructions[name].rest)
        return [self.instructions[n] for n in (self.computations[called[1]] if called else [name])]

    def arithmetic(self, name: str) -> float:
        total = 0.0
        for part in (part for part in self.parts(name) if "f64" in part.shape):
            inputs = [self.instructions[each].size for each in part.operands]
            if part.kind == "dot":
                dimensions = _SHAPE.findall(self.instructions[part.operands[0]].shape)[0][1]
                summed = re.search(r"lhs_contracting_dims={([\d,]*)}", part.rest)[1].split(",")
                lengths = [int(dimensions.split(",")[int(axis)]) for axis in summed if axis]
                total += 2 * part.size * math.prod(lengths)
            else:
                reduces = part.kind.startswith("reduce")
                total += sum(inputs) if reduces else part.size * _COSTS.get(part.kind, 0)
        return total

    def traffic(self, name: str) -> float:
        """Each operand read once and the result written, less what slices and updates skip."""
        whole, parts = self.instructions[name], self.parts(name)
        for part in parts:
            if part.kind in _PARTIAL_WRITES:
                return 2 * self.instructions[part.operands[_PARTIAL_WRITES[part.kind]]].bytes
        sources = {o for part in parts for o in part.operands}
        if whole.kind == "fusion":
            sources = {o for o in sources if self.instructions[o].kind == "parameter"}
        total = whole.bytes
        for source in sources:
            size = self.instructions[source].bytes
            uses = [part for part in parts if source in part.operands]
            total += min(size, sum(u.bytes if u.kind in _PARTIAL_READS else size for u in uses))
        return total


def count(text: str, work: Callable[[], object]) -> Counts:
    """The totals for the program `text`, which is the only one that `work` runs, on the CPU."""
    program, options = _Program(text), jax.profiler.ProfileOptions()
    options.python_tracer_level = 0
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder, profiler_options=options):
            work()
        profile = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
        events = (e.name for plane in profile.planes for line in plane.lines for e in line.events)
        runs = Counter(name for name in events if name in program.instructions)
    launches = branches = arithmetic = traffic = 0.0
    for name, times in runs.items():
        instruction = program.instructions[name]
        if instruction.kind == "conditional":
            branches += times
        elif instruction.kind == "while":
            if "known_trip_count" not in instruction.rest:
                test = re.search(r"condition=%([\w.\-]+)", instruction.rest)[1]
                branches += max(times, runs[program.computations[test][-1]])
        else:
            launches += times
            arithmetic += times * program.arithmetic(name)
            traffic += times * program.traffic(name)
    return Counts(launches, branches, arithmetic, traffic)
