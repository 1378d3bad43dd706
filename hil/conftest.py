"""The options that point the conformance suite at a real chain."""

from pathlib import Path

import pytest

pytest.register_assert_rewrite("hil.adapters", "hil.targets", "hil.scans")


def pytest_addoption(parser):
    group = parser.getgroup("hil", "run the conformance suite on a real chain")
    group.addoption("--transport", metavar="URL", help="the adapter. Default: emulated ones")
    group.addoption("--chip", metavar="NAME", help="the chips on it")
    group.addoption("--count", metavar="N", type=int, help="how many there are")
    group.addoption("--bits", type=int, help="16 or 10, on chips with both")
    group.addoption("--clock-hz", type=float, help="default: the chip's default")
    group.addoption("--vdd", type=float, default=5.0, help="the chips' supply in volts. Default: 5")


def pytest_configure(config):
    from hil.targets import user_chain

    config.addinivalue_line("markers", "sdo: needs the last chip's SDO wired back to the host")
    user_chain(config)


def pytest_generate_tests(metafunc):
    from hil.targets import EMULATED_CHAINS, user_chain

    if "target" in metafunc.fixturenames:
        chains = [own] if (own := user_chain(metafunc.config)) else EMULATED_CHAINS
        chips = getattr(metafunc.function, "chips", None)
        chains = [chain for chain in chains if chips is None or chain.chip in chips]
        metafunc.parametrize("target", chains, ids=str, indirect=True)


def pytest_collection_modifyitems(config, items):
    """On a real chain, leave out this folder's tests that are not about that chain."""
    from hil.targets import ChainSpec

    def applies(item):
        target = getattr(item, "callspec", None) and item.callspec.params.get("target")
        return isinstance(target, ChainSpec) or not item.path.is_relative_to(Path(__file__).parent)

    if config.getoption("transport"):
        config.hook.pytest_deselected(items=[item for item in items if not applies(item)])
        items[:] = filter(applies, items)
        for item in filter(lambda item: "target" in item.fixturenames, items):
            # A setting close to a limit is just what a user may want to try.
            item.add_marker(pytest.mark.filterwarnings("default::ledsdk.LedWarning"))


@pytest.fixture
def target(request):
    from hil.targets import connected

    with connected(request.param) as target:
        yield target
