"""Telling a worker's failures from the simulator's.

A failure is held back until its worker has shown, by a later success, that it works.
"""

import logging
from collections import Counter, defaultdict
from dataclasses import replace

from learnquad.simulators.running.executors import Failure

# With so many failures in a row a worker gets no further runs, and with so many failed tests it is
# bad. After one, a simulator that fails at random would cost good workers.
_STRIKES = 2

_log = logging.getLogger(__name__)


class Vetting:
    """What is known of each worker, by its address.

    Attributes:
        bad: Why each of those is avoided.
        tried: Those on which a run has ended.
    """

    def __init__(self) -> None:
        self._held: defaultdict[str, dict[int, Failure]] = defaultdict(dict)
        self._failed_tests = Counter[str]()
        self.bad: dict[str, str] = {}
        self.tried: set[str] = set()

    @property
    def doubted(self) -> set[str]:
        """Those whose failures are held back."""
        return {worker for worker, held in self._held.items() if held}

    @property
    def suspected(self) -> set[str]:
        """Those of them that have failed repeatedly."""
        return {worker for worker, held in self._held.items() if len(held) >= _STRIKES}

    @property
    def shunned(self) -> set[str]:
        """Those that are to get no runs for now."""
        return self.suspected | self.bad.keys()

    @property
    def set_aside(self) -> int:
        """How many further runs may start in place of those that are held back."""
        return len(self.doubted)

    def succeeded(self, worker: str) -> list[tuple[int, Failure]]:
        """Returns its failures, which were the simulator's."""
        self.tried.add(worker)
        self._failed_tests.pop(worker, None)
        return list(self._held.pop(worker, {}).items())

    def failed(self, worker: str, node: int, failure: Failure) -> list[int]:
        """Returns the node, if it is to be run again."""
        self.tried.add(worker)
        if worker in self.bad:
            return [node]
        self._held[worker][node] = failure
        return []

    def failed_test(self, worker: str, reason: str) -> list[int]:
        """At inputs that are known to succeed. Returns the nodes to run again."""
        self._failed_tests[worker] += 1
        return self.condemn(worker, reason) if self._failed_tests[worker] >= _STRIKES else []

    def condemn(self, worker: str, reason: str) -> list[int]:
        """Avoid it from now on. Returns the nodes to run again."""
        if worker not in self.bad:
            _log.warning(
                "The worker %s is at fault, and gets no more runs: %s. The runs that failed on it "
                "are repeated on others.",
                *(worker, reason.rstrip(".")),
            )
        self.tried.add(worker)
        self.bad.setdefault(worker, reason)
        return self.withdraw(worker)

    def withdraw(self, worker: str) -> list[int]:
        """Forget its failures, and return their nodes."""
        return list(self._held.pop(worker, {}))

    def take_one(self) -> int:
        """Forget one failure, and return its node."""
        return self._held[min(self.doubted)].popitem()[0]

    def release_all(self) -> list[tuple[int, Failure]]:
        """Every failure that is held back, with its worker's name, since none has been cleared."""
        return [
            (node, replace(failure, reason=f"{failure.reason} (on the worker {worker})"))
            for worker in sorted(self.doubted)
            for node, failure in self._held.pop(worker).items()
        ]
