"""An optimiser that calls its objective, turned inside out: it waits in a thread until it is given the next value."""

import queue
import threading
from collections.abc import Callable
from typing import Any

# Beside an evaluation that takes longer than this, starting the optimiser anew costs nothing.
_IDLE_SECONDS = 60.0

Ask = Callable[[Any], Any]
_RELEASE = object()


class ExpiredError(Exception):
    """The optimiser has stopped waiting."""


class Suspended:
    """`run(ask)` calls `ask(question)` for each answer that it needs."""

    def __init__(self, run: Callable[[Ask], object]) -> None:
        self._questions: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._work, args=(run,), daemon=True).start()
        self.question = self._next_question()
        """What it waits to be told; None once it has ended."""

    def _work(self, run: Callable[[Ask], object]) -> None:
        try:
            run(self._ask)
            self._questions.put(None)
        except BaseException as error:
            self._questions.put(error)

    def _ask(self, question: Any) -> Any:
        self._questions.put(question)
        try:
            answer = self._answers.get(timeout=_IDLE_SECONDS)
        except queue.Empty:
            answer = _RELEASE
        if answer is _RELEASE:
            raise ExpiredError
        return answer

    def _next_question(self) -> Any:
        if isinstance(question := self._questions.get(), BaseException):
            raise question
        return question

    def tell(self, answer: Any) -> None:
        self._answers.put(answer)
        self.question = self._next_question()

    def release(self) -> None:
        self._answers.put(_RELEASE)
