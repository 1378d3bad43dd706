"""What every emulated adapter offers a test or a benchmark."""

SETTLE_NS = 2e6


class Bench:
    """An adapter with a board on it."""

    def __init__(self, clock, wire, url):
        self.clock, self.wire = clock, wire
        self.url = url
        """Opens this adapter as it is wired."""

    def settle(self):
        """Let the host idle until the adapter has sent all that it holds."""
        self.clock.now_ns += SETTLE_NS

    @property
    def sim(self):
        """The chip models, once the wire has settled."""
        self.settle()
        return self.wire.simulator(self.clock.now_ns)

    @property
    def waveform(self):
        """All levels so far, once the wire has settled. Needs `record=True`."""
        self.settle()
        return self.wire.waveform()


def with_query(url, **query):
    """`url` with more keys, leaving out those that are None."""
    pairs = "&".join(f"{key}={value}" for key, value in query.items() if value is not None)
    return url + ("&" if "?" in url else "?") + pairs if pairs else url
