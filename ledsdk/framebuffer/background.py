"""The caller's end of the refresh process."""

import contextlib
import os
import pickle
import subprocess
import sys
from multiprocessing.connection import Client

from .. import exits
from ..errors import AdapterError, LedError
from ..wire import Payload, Rig

# Any other request is a payload, which on a scanned board is longer than these.
STOP, RATE = b"", b"?"
KEY_BYTES = 32

_STOP_S = 10


class Background:
    """Refreshes one chain from a process of its own, which a busy or killed caller cannot stall."""

    def __init__(self, rig: Rig, clock_hz: float, url: str) -> None:
        self._url = url
        self._failure: LedError | None = None
        self._unanswered = 0
        # A fresh interpreter, not multiprocessing's, so the caller's script needs no __main__ guard.
        # It has its own session: Ctrl-C goes to the caller, who may want to carry on.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            self._connect(os.urandom(KEY_BYTES))
            self.planned_hz = self._ask(pickle.dumps((rig, clock_hz, url)))
        except BaseException:
            self._process.terminate()
            self._process.wait()
            if hasattr(self, "_pipe"):
                self._pipe.close()
            raise
        exits.watch(self.close, hardware=True)

    def _connect(self, key: bytes) -> None:
        assert self._process.stdin and self._process.stdout
        with self._process.stdout as announcement:
            try:
                with self._process.stdin as secret:
                    secret.write(key)
                self._pipe = Client(os.fsdecode(announcement.readline().strip()), authkey=key)
            except (OSError, EOFError):
                raise AdapterError(
                    f"the refresh process did not start: check that {sys.executable} runs"
                ) from None

    def send(self, payload: Payload) -> None:
        """Swap the picture between two scans."""
        self._ask(payload.tobytes())

    def refresh_hz(self) -> float:
        return self._ask(RATE)

    def close(self) -> None:
        if self._pipe.closed:
            return
        try:
            with exits.signals_deferred():
                try:
                    if self._failure is None:
                        self._ask(STOP)
                finally:
                    self._pipe.close()
                    try:
                        self._process.wait(_STOP_S)
                    except subprocess.TimeoutExpired:
                        self._process.kill()
                        self._process.wait()
        finally:
            exits.forget(self.close)

    def _ask(self, request: bytes) -> float:
        if self._failure is None:
            with contextlib.suppress(OSError):  # a worker that has failed has left its reason to read
                self._pipe.send_bytes(request)
            self._unanswered += 1  # more than one after a Ctrl-C in the wait below
            while self._unanswered and self._failure is None:
                answer = self._answer()
                self._unanswered -= 1
                if isinstance(answer, LedError):
                    self._failure = answer
                elif not self._unanswered:
                    return answer
        assert self._failure is not None
        raise self._failure

    def _answer(self) -> float | LedError:
        try:
            answer: float | LedError = self._pipe.recv()
        except (OSError, EOFError):
            return AdapterError(f"the refresh process of {self._url} was stopped: open the display again")
        return answer
