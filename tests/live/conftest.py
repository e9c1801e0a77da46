import os

import pytest

from helpers.lab import Lab


@pytest.fixture
def lab():
    if "FAIRWAY" not in os.environ:
        pytest.fail("set FAIRWAY to the path of the program to test", pytrace=False)
    if os.geteuid() != 0:
        pytest.fail("the live tests make network namespaces: run them as root", pytrace=False)
    with Lab(os.environ["FAIRWAY"]) as made:
        yield made
        # pytest shows this when a test has failed.
        for each in made.routers:
            if each.log_file.exists():
                print(each.log())


@pytest.fixture
def router(lab):
    return lab.add_router()


@pytest.fixture
def two_cpus():
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        pytest.skip("needs two CPUs")
    return cpus[:2]
