"""Agents that each hold their own data alone, and share nothing but the protocol's frames."""

from collections import deque

import numpy as np

from distopt_ros import Neighbours
from distopt_ros.core.protocol.frames import DOWN, EVERYONE, LocalTopology, Timing
from distopt_ros.core.protocol.peer import Peer
from distopt_ros.core.protocol.program import Program


class _Program(Program):
    def __init__(self, solver, own, weights):
        self.solver, self._own, self._weights = solver, own, weights

    def begin(self, instant, reference, root):
        self.iterates, self.conclusion = [], None
        return self._steps(np.array([reference * root])), self._weights

    def conclude(self, conclusion):
        self.conclusion = conclusion

    def _steps(self, demand):
        steps, answer = self.solver.solve(self._own, demand), None
        while True:
            try:
                request = steps.send(answer)
            except StopIteration as stop:
                self.iterates.append(self.solver.power.item())
                return stop.value.converged
            if not isinstance(request, Neighbours):
                self.iterates.append(self.solver.power.item())
            answer = yield request


class Separate:
    """The agents of a `Together`, on links that lose nothing and take no time."""

    def __init__(self, together):
        n, self._frames, self._serial = together.graph.n, deque(), 0
        self.longest_frame = self.messages = 0
        self._links = together.graph.neighbours(together.tuning.weights)
        self.programs, self._peers = [], []
        for rank, links in enumerate(self._links):
            own = np.array([rank])
            weights = {str(other): weight for other, weight in links.items()}
            program = _Program(together.algorithm(own), together.fleet.select(own), weights)
            topology = LocalTopology(str(rank), rank, {str(k): k for k in links}, rank == 0, n, 1)
            self.programs.append(program)
            self._peers.append(
                Peer(topology, Timing(max_rounds=10**6), program, self._frames.append)
            )
        for peer in self._peers:
            peer.tick(0.0)
        self._deliver()

    def instant(self, demand):
        """Each agent's conclusion, and the iterates: before each request, then the answer."""
        self._serial, self.messages = self._serial + 1, 0
        self._peers[0].hear(self._serial, demand, float(self._serial))
        self._deliver()
        iterates = np.array([program.iterates for program in self.programs]).T
        return [program.conclusion for program in self.programs], iterates

    def _deliver(self):
        while self._frames:
            frame = self._frames.popleft()
            self.longest_frame = max(self.longest_frame, len(frame.values))
            for other in self._links[int(frame.sender)]:
                if frame.recipient in (EVERYONE, str(other)):
                    # One frame serves all the children, and the other neighbours ignore it.
                    parent = frame.kind == DOWN and self._peers[other]._attempt.parent
                    self.messages += parent in (False, frame.sender)
                    self._peers[other].receive(frame, float(self._serial))
