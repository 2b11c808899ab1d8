"""A NOCC loads all its machine code before the clock starts. Later, compiling would hold it up."""

import subprocess
import sys
from pathlib import Path

import pytest

from orbitgate.base import jit
from orbitgate.topologies import Demand
from tests.controller.nocc.test_control import SQUARE, Nocc
from tests.support.scenarios import MS, scenario


def loaded():
    return {
        f"{name}.{key}": len(kernel.signatures)
        for name, module in list(sys.modules.items())
        for key, kernel in vars(module).items()
        if name.startswith("orbitgate.")
        and isinstance(kernel, jit._Kernel)
        and "_compiled" in vars(kernel)
        and kernel.signatures
    }


def late_kernels(strategy, routing):
    nocc = Nocc(scenario(SQUARE, [], duration_s=2, rate_mbps=100), strategy, routing=routing)
    before = loaded()

    def is_accepted(name, bits=100_000, deadline_ms=60, destination="d", **keys):
        demand = Demand(
            name, "a", destination, 21 * MS, 20 * MS, 40, bits, deadline_ms * MS, **keys
        )
        return nocc.request(demand).admission.accepted

    assert is_accepted("plain") and is_accepted("steady", jitter_ns=5 * MS)
    assert is_accepted("twice", copies=2)
    assert not is_accepted("hasty", deadline_ms=2) and not is_accepted("apart", destination="x")
    assert not is_accepted("vast", bits=10**7)
    assert not all(is_accepted(f"many-{at}", 300_000, 25) for at in range(12))
    nocc.fail(100, ("a", "b"))
    nocc.withdraw("steady", 200)
    return sorted(name for name, count in loaded().items() if count != before.get(name))


@pytest.mark.parametrize(
    ("strategy", "routing"),
    [("detr", "delay"), ("pipelined", "delay"), ("cgr", "delay"), ("detr", "hops")],
)
def test_no_request_refusal_or_repair_is_the_first_to_need_a_kernel(strategy, routing):
    program = f"from {__name__} import late_kernels; print(late_kernels{strategy, routing})"
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True) == "[]\n"
