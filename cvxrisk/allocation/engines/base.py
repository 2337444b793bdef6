"""What an engine declares, and what it delivers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from cvxrisk._inputs import Array
from cvxrisk.allocation.programs.program import Candidate, Failure, Program


class Engine(ABC):
    """A way to a candidate optimum. One instance serves all the programs of one allocation."""

    name: ClassVar[str]

    @abstractmethod
    def solves(self, program: Program) -> bool:
        """Whether the program is of a kind that this engine takes."""

    def suits(self, program: Program, start: Array | None) -> bool:
        """Whether it is likely to be quick on that program. Engines that suit are tried first."""
        return True

    @abstractmethod
    def candidates(self, program: Program, start: Array | None) -> Iterator[Candidate | Failure]:
        """Answers, each better than the last, for as long as they are asked for.

        `start` is a point that may be near the optimum, and need not be feasible.
        """
