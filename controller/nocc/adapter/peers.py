"""A NOCC's way to the others, through the run. Its books answer them even while it decides."""

import time
from collections.abc import Callable, Mapping
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any

from orbitgate.base.clock import Clock
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.domains.books import Books, Borrow, Deal, Hold
from orbitgate.controller.domains.deals import LONGEST_WAIT_NS, NoccAwayError
from orbitgate.controller.nocc import messages
from orbitgate.topologies.domains import Domains

_PATIENCE_S = 20


class Peers:
    """The `Exchange` of a NOCC's process. Its event loop calls `take`, and its decider the rest."""

    longest_wait_ns = LONGEST_WAIT_NS

    def __init__(
        self, domains: Domains, setup: messages.NoccSetup, send: Callable[[object], None]
    ) -> None:
        self._domains, self._domain, self._send = domains, setup.domain, send
        self.books = Books(setup.generation)
        self.clock: Clock | None = setup.clock
        self._numbers = ((setup.generation, number) for number in count())
        self._inbox = SimpleQueue[object]()

    def take(self, message: messages.Letter | messages.Closed | messages.Presence) -> None:
        """Answer a question, or pass on what the decider may be waiting for."""
        if isinstance(message, messages.Closed):
            self.books.close(message.deal, is_committed=message.services is not None)
            if message.deal.domain == self._domain:
                self._inbox.put(message)
        elif isinstance(message, messages.Presence):
            if not message.is_present:
                self.books.forget_deals_of(message.domain)
                self._inbox.put(message)
        elif isinstance(question := message.content, messages.Question):
            answer = messages.Answer(question.number, self.books.answer(question.request))
            self._send(messages.Letter(self._domain, message.sender, answer))
        else:
            self._inbox.put(message)

    def now_ns(self) -> int:
        """The modelled time."""
        return max(0, int(self.clock.modelled_ns(time.monotonic_ns()))) if self.clock else 0

    def wait_until(self, time_ns: int) -> None:
        """Let modelled time pass."""
        if self.clock:
            time.sleep(max(0, self.clock.monotonic_ns(time_ns) - time.monotonic_ns()) / NS_PER_S)

    def ask(self, requests: Mapping[int, Borrow | Hold]) -> dict[int, Any]:
        """Have each of some domains' books answer a request. Raises NoccAwayError."""
        while not self._inbox.empty():
            self._inbox.get()
        number, answers = next(self._numbers), dict[int, Any]()
        for domain, request in requests.items():
            if domain == self._domain:
                answers[domain] = self.books.answer(request)
            else:
                self._send(
                    messages.Letter(self._domain, domain, messages.Question(number, request))
                )
        while awaited := requests.keys() - answers.keys():
            try:
                message = self._inbox.get(timeout=_PATIENCE_S)
            except Empty:
                raise away(self._domains, min(awaited), "does not answer") from None
            if isinstance(message, messages.Presence) and message.domain in requests:
                raise away(self._domains, message.domain)
            if isinstance(message, messages.Letter) and isinstance(
                message.content, messages.Answer
            ):
                is_ours = message.content.number == number
                answers |= {message.sender: message.content.content} if is_ours else {}
        return answers

    def commit(self, deal: Deal, holders: Mapping[int, int], outcome: Any) -> bool:
        """Have the run enter a deal, and say whether it has."""
        self._send(messages.Commit(deal, holders, outcome))
        while True:
            closed = self._inbox.get()
            if isinstance(closed, messages.Closed) and closed.deal == deal:
                return closed.services is not None

    def let_go(self, deal: Deal) -> None:
        """Have all domains let go of a deal."""
        self.books.close(deal, is_committed=False)
        self._send(messages.Closed(deal))


def away(domains: Domains, domain: int, state: str = "is not running") -> NoccAwayError:
    """The error for a decision that needs a NOCC that has stopped."""
    return NoccAwayError(f"this needs {domains.title(domain)}, which {state}. Try again shortly.")
