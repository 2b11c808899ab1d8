import os

import pytest

from orbitgate.plugins.system.machine import survey


@pytest.fixture(autouse=True, scope="session")
def real_stack():
    lacks = [f"{one.subject}: {one.lack}" for one in survey() if one.lack]
    if lacks:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(lacks[0])
