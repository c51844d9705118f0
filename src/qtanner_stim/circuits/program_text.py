"""Reading a logical program, which is a Stim circuit. Every refusal names its line."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

from .._util.types import Basis
from .._util.validation import check_limit, show
from ..codes.products import Product
from ..surgery.gadget import MAX_BLOCKS
from .steps import (
    Detector,
    Flip,
    Idle,
    Measure,
    Observable,
    Prepare,
    Repeat,
    Step,
    Transversal,
    with_counts,
)

MAX_STEPS = 1_000_000
"""With loops unrolled. Rounds in a row count as one."""
_MAX_NESTING = 20
_MAX_OBSERVABLES = 100_000
_SHOTS = 128
"""A random parity is 0 in all of them with a chance of 2^−128."""
_INSTRUCTION = re.compile(r"^([\s}]*[A-Za-z]\w*)(\[[^\]]*\])?")
_BASIS_OF: dict[str, Basis] = {"R": "z", "RX": "x", "M": "z", "MX": "x"}
_CONTROLLED = {"CX": "X", "CY": "Y", "CZ": "Z", "XCZ": "X", "YCZ": "Y"}
"""The gates that a result can control, and the Pauli that they then apply."""
_IGNORED = ("QUBIT_COORDS", "SHIFT_COORDS")

_BY_MEASUREMENTS = (
    "Write it as MPP measurements with a spare logical qubit, and Paulis that their results "
    "control. docs/measurements.md shows how."
)


class Program(NamedTuple):
    """The steps of a program, and the number of blocks that they use."""

    steps: list[Step]
    blocks: int


class _Targets(NamedTuple):
    """The targets of one application of a gate, and the number of its line."""

    targets: list[stim.GateTarget]
    line: int


def read_program(text: str, k: int) -> Program:
    """The program in this text, for blocks of k logical qubits."""
    reader = _Reader(text, k)
    circuit = reader.parse()
    blocks = -(-circuit.num_qubits // k)
    if blocks == 0:
        raise ValueError("The program uses no logical qubit. Start it with R or RX on a block.")
    check_limit("The number of blocks in the program", blocks, MAX_BLOCKS)
    check_limit("The number of observables", circuit.num_observables, _MAX_OBSERVABLES)
    steps = reader.steps(circuit, line=1, depth=0)
    size = sum(count * _size(step) for step, count in with_counts(steps))
    check_limit("The number of steps in the program, with its loops unrolled,", size, MAX_STEPS)
    reader.require_fixed_parities(circuit)
    return Program(steps, blocks)


class _Reader:
    def __init__(self, text: str, k: int) -> None:
        self._lines = text.splitlines()
        self._k = k
        self._num_results = 0

    def parse(self) -> stim.Circuit:
        """The circuit, in which each instruction's tag is the number of its line."""
        tagged = [
            _INSTRUCTION.sub(rf"\g<1>[{number}]", line)
            for number, line in enumerate(self._lines, start=1)
        ]
        try:
            return stim.Circuit("\n".join(tagged))
        except (ValueError, IndexError) as error:
            cause = f"Stim cannot read it: {error}"
        for number, line in enumerate(self._lines, start=1):
            try:
                stim.Circuit("" if "{" in line or "}" in line else line)
            except (ValueError, IndexError):
                raise self._refusal(number, cause) from None
        raise ValueError(f"The program has a bad REPEAT block. {cause}")

    def steps(self, circuit: stim.Circuit, line: int, depth: int) -> list[Step]:
        """The steps of a circuit, or of a loop's body that starts on this line."""
        if depth > _MAX_NESTING:
            raise self._refusal(line, f"Loops can be nested at most {_MAX_NESTING} deep.")
        steps: list[Step] = []
        # As in Stim, lines in a row with the same gate are one instruction.
        for name, run in itertools.groupby(circuit, lambda instruction: instruction.name):
            groups = []
            for instruction in run:
                line = int(instruction.tag) if instruction.tag.isdecimal() else line
                if isinstance(instruction, stim.CircuitRepeatBlock):
                    steps += self._loop(instruction, line, depth)
                elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
                    steps.append(self._annotation(instruction, line))
                elif name == "TICK":
                    steps.append(Idle(1))
                elif name not in _IGNORED:
                    if any(instruction.gate_args_copy()):
                        raise self._refusal(line, "A program has no noise. Leave it out.")
                    groups += [_Targets(targets, line) for targets in instruction.target_groups()]
            if groups:
                steps += self._gates(name, groups)
        return _with_rounds_joined(steps)

    def require_fixed_parities(self, circuit: stim.Circuit) -> None:
        """Refuse a detector or an observable that is random even without noise."""
        sampler = _without_ticks(circuit).compile_detector_sampler(seed=0)
        events, flips = sampler.sample(_SHOTS, separate_observables=True)
        remedy = "Include the results that it depends on, or apply their Pauli corrections."
        if events.any():
            lines = [line for line, _ in _lines_of("DETECTOR", circuit)]
            line = lines[np.flatnonzero(events.any(axis=0))[0]]
            raise self._refusal(line, f"The program leaves this detector random. {remedy}")
        if flips.any():
            index = np.flatnonzero(flips.any(axis=0))[0]
            includes = _lines_of("OBSERVABLE_INCLUDE", circuit)
            line = max(line for line, arguments in includes if arguments == [index])
            raise self._refusal(line, f"The program leaves observable {index} random. {remedy}")

    def _loop(self, block: stim.CircuitRepeatBlock, line: int, depth: int) -> list[Step]:
        body = self.steps(block.body_copy(), line, depth + 1)
        self._num_results += (block.repeat_count - 1) * block.body_copy().num_measurements
        match body:
            case []:
                return []
            case [Idle(rounds)]:
                return [Idle(block.repeat_count * rounds)]
        return [Repeat(block.repeat_count, body)]

    def _annotation(self, instruction: stim.CircuitInstruction, line: int) -> Step:
        lookbacks = [self._lookback(target, line) for target in instruction.targets_copy()]
        arguments = instruction.gate_args_copy()
        if instruction.name == "DETECTOR":
            return Detector(lookbacks, arguments[3] if len(arguments) > 3 else 0)
        return Observable(int(arguments[0]), lookbacks)

    def _lookback(self, target: stim.GateTarget, line: int) -> int:
        if not target.is_measurement_record_target:
            raise self._refusal(line, "It takes only results, such as rec[-1]. Measure first.")
        if not 0 < -target.value <= self._num_results:
            raise self._refusal(line, f"There are only {self._num_results} results before it.")
        return int(target.value)

    def _gates(self, name: str, groups: list[_Targets]) -> list[Step]:
        if name in ("R", "RX"):
            return self._preparations(name, groups)
        if name in ("M", "MX", "MY", "MPP"):
            return [self._measurement(name, groups)]
        if name in ("X", "Y", "Z"):
            return [Flip(_product({group.targets[0].value: name}), None) for group in groups]
        if name in _CONTROLLED:
            steps: list[Step] = []
            for is_quantum, run in itertools.groupby(groups, _is_quantum):
                chosen = list(run)
                steps += self._cx(name, chosen) if is_quantum else self._flips(name, chosen)
            return steps
        gate = stim.gate_data(name)
        if gate.is_reset:
            remedy = "Measure with M, MX or MY, and reset whole blocks with R or RX."
        elif gate.produces_measurements:
            remedy = "Write the measurement with MPP."
        else:
            remedy = _BY_MEASUREMENTS if gate.is_unitary and name != "I" else "Leave it out."
        raise self._refusal(groups[0].line, f"A program cannot have {name}. {remedy}")

    def _preparations(self, name: str, groups: list[_Targets]) -> list[Step]:
        whole = self._whole_blocks(groups)
        for [target], line in groups:
            if target.value // self._k not in whole:
                correction = "CX" if name == "R" else "CZ"
                raise self._refusal(
                    line,
                    f"{name} needs a whole block: {self._span(target.value)}. To reset one qubit, "
                    f"write M{name[1:]} {target.value} and {correction} rec[-1] {target.value}.",
                )
        return [Prepare(block, _BASIS_OF[name]) for block in whole]

    def _measurement(self, name: str, groups: list[_Targets]) -> Step:
        products = []
        for targets, line in groups:
            letter = name[1:] or "Z"
            factors = {each.value: each.pauli_type if name == "MPP" else letter for each in targets}
            if len(factors) < len(targets):
                raise self._refusal(line, "A product has a qubit twice. Give each one once.")
            products.append(_product(factors))
        inverted = [sum(t.is_inverted_result_target for t in each) % 2 == 1 for each, _ in groups]
        read_out = {}
        if name in _BASIS_OF:
            read_out = dict.fromkeys(self._whole_blocks(groups), _BASIS_OF[name])
        self._num_results += len(groups)
        return Measure(products, inverted, read_out)

    def _flips(self, name: str, groups: list[_Targets]) -> list[Step]:
        steps: list[Step] = []
        for targets, line in groups:
            # Stim has the result second in XCZ and YCZ, and on either side of a CZ.
            is_second = name in ("XCZ", "YCZ") or (name == "CZ" and targets[0].is_qubit_target)
            control, target = targets[::-1] if is_second else targets
            if not target.is_qubit_target:
                raise self._refusal(line, "A result can only control a Pauli, as in CX rec[-1] 0.")
            pauli = _product({target.value: _CONTROLLED[name]})
            steps.append(Flip(pauli, self._lookback(control, line)))
        return steps

    def _cx(self, name: str, groups: list[_Targets]) -> list[Step]:
        """Transversal gates. A new one starts where a qubit is used again."""
        batches: list[list[_Targets]] = [[]]
        used: set[int] = set()
        for group in groups:
            qubits = {target.value for target in group.targets}
            if used & qubits:
                batches.append([])
                used = set()
            used |= qubits
            batches[-1].append(group)
        return [self._transversal(name, batch) for batch in batches]

    def _transversal(self, name: str, groups: list[_Targets]) -> Step:
        k = self._k
        lines = defaultdict(list)
        remedy = (
            f"A gate on two qubits must be a CX between whole blocks, qubit by qubit: CX 0 {k} "
            f"and so on up to {k - 1} {2 * k - 1}. For any other: {_BY_MEASUREMENTS}"
        )
        for (control, target), line in groups:
            if name != "CX" or control.value % k != target.value % k:
                raise self._refusal(line, remedy)
            lines[control.value // k, target.value // k].append(line)
        for of_pair in lines.values():
            if len(of_pair) < k:
                raise self._refusal(of_pair[0], remedy)
        return Transversal(list(lines))

    def _whole_blocks(self, groups: list[_Targets]) -> list[int]:
        qubits = np.unique([group.targets[0].value for group in groups])
        return list(np.flatnonzero(np.bincount(qubits // self._k) == self._k).tolist())

    def _span(self, qubit: int) -> str:
        first = qubit - qubit % self._k
        return f"all of the qubits {first} to {first + self._k - 1}"

    def _refusal(self, line: int, cause: str) -> ValueError:
        text = show(self._lines[line - 1].strip())
        return ValueError(f"Line {line} of the program, {text}: {cause}")


def _product(factors: dict[int, str]) -> Product:
    return Product(
        x=frozenset(qubit for qubit, letter in factors.items() if letter in "XY"),
        z=frozenset(qubit for qubit, letter in factors.items() if letter in "YZ"),
    )


def _is_quantum(group: _Targets) -> bool:
    return all(target.is_qubit_target for target in group.targets)


def _size(step: Step) -> int:
    return len(step.products) if isinstance(step, Measure) else 1


def _with_rounds_joined(steps: list[Step]) -> list[Step]:
    joined: list[Step] = []
    for step in steps:
        if isinstance(step, Idle) and joined and isinstance(joined[-1], Idle):
            joined[-1] = Idle(joined[-1].rounds + step.rounds)
        else:
            joined.append(step)
    return joined


def _without_ticks(circuit: stim.Circuit) -> stim.Circuit:
    """The circuit without what has no effect, so that a long wait costs nothing to simulate."""
    kept = stim.Circuit()
    for instruction in circuit:
        if isinstance(instruction, stim.CircuitRepeatBlock):
            if body := _without_ticks(instruction.body_copy()):
                kept.append(stim.CircuitRepeatBlock(instruction.repeat_count, body))
        elif instruction.name not in ("TICK", *_IGNORED):
            kept.append(instruction)
    return kept


def _lines_of(name: str, circuit: stim.Circuit) -> Iterator[tuple[int, list[float]]]:
    """The line and the arguments of each instruction of this name, each time that it is run."""
    for instruction in _without_ticks(circuit).flattened():
        assert isinstance(instruction, stim.CircuitInstruction)
        if instruction.name == name:
            yield (
                int(instruction.tag) if instruction.tag.isdecimal() else 1,
                instruction.gate_args_copy(),
            )
