"""Solves a bound-constrained quadratic program with PETSc's TAO, on vectors spread over the comm.

By default the TAO is of type `python`, and hosts our own descent. Its built-in bound-constrained types get the
objective, the gradient and a matrix shell instead. All stop on our residual, the largest error in um.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from cyto_tools.base.errors import InputError, RunError
from cyto_tools.base.frame import Array
from cyto_tools.parallel.communicator import Communicator
from cyto_tools.parallel.mpi import MpiCommunicator

log = logging.getLogger(__name__)

BOUNDED_TYPES = ("blmvm", "bqnls", "bncg", "tron", "gpcg", "bnls", "bntr", "bntl")
OUR_TOLERANCES = ("tao_gatol", "tao_grtol", "tao_gttol")
Reason = PETSc.TAO.ConvergedReason
Monitor = Callable[[float, float], None]


class BoundedProgram(Protocol):
    """This rank's part of: minimise x.A.x / 2 + q.x, with x at least `lower_bounds`."""

    def forces(self) -> Array: ...
    def lower_bounds(self) -> Array: ...
    def gradient(self, forces: Array, out: Array) -> None:
        """A x + q, collectively. The forces given last are the program's present ones."""

    def descend(self, tolerance: float, most_iterations: int, monitor: Monitor | None) -> tuple[int, float]:
        """Our own method. Returns the iterations taken and the residual. The monitor gets each residual and gain."""


class Tao:
    def __init__(self, comm: Communicator) -> None:
        assert isinstance(comm, MpiCommunicator)
        self._comm, self._options = comm, PETSc.Options()
        self._type = self._options.getString("tao_type", "python")
        if self._type not in ("python", *BOUNDED_TYPES):
            raise InputError(
                f"-tao_type {self._type} is not known to keep to bounds, so contacts could pull; use one of"
                f" {', '.join(BOUNDED_TYPES)}, or leave it out for solver.method"
            )
        for name in OUR_TOLERANCES:
            if self._options.hasName(name):
                raise InputError(f"-{name} would have no effect; set solver.tolerance")
        if self._type in ("bnls", "bntr", "bntl") and not self._options.hasName("tao_bnk_pc_type"):
            self._options["tao_bnk_pc_type"] = "none"  # a matrix shell cannot be factored
        self._is_monitored = any("monitor" in name for name in self._options.getAll())
        self._options_checked = False
        self._offset: Array | None = None

    def solve(self, program: BoundedProgram, tolerance: float, most_iterations: int) -> tuple[int, float]:
        """Returns the iterations taken and the residual."""
        self._program, self._tolerance, self._offset = program, tolerance, None
        self._iterations, self._residual = 0, math.inf
        forces = program.forces()
        solution = PETSc.Vec().createWithArray(forces, comm=self._comm.world)
        tao = PETSc.TAO().create(self._comm.world)
        made = [tao, solution]  # left to the garbage collector, they would pile up
        try:
            tao.setType(self._type)
            tao.setSolution(solution)
            tao.setObjectiveGradient(self._objective_and_gradient, None)
            tao.setMaximumIterations(most_iterations)
            tao.setConvergenceTest(self._test)
            if self._type == "python":
                tao.setPythonContext(_Hosted(self._descend))
                tao.setFromOptions()
                tao.solve()
            else:
                self._solve_built_in(tao, solution, made)
                _, self._residual = program.descend(tolerance, 0, None)  # the program's own check
            self._warn_of_unused_options()
        except PETSc.Error as error:
            raise RunError(f"PETSc failed: {' '.join(str(error).split())}") from None
        finally:
            for one in made:
                one.destroy()
        return self._iterations, self._residual

    def _descend(self, tao: Any) -> None:
        objective = self._objective(tao.getSolution().array_r)[0] if self._is_monitored else 0.0
        seen = -1

        def monitor(residual: float, gain: float) -> None:
            nonlocal seen, objective
            seen, objective = seen + 1, objective - gain
            tao.setIterationNumber(seen)
            tao.monitor(its=seen, f=objective, res=self._comm.largest(residual))

        self._iterations, self._residual = self._program.descend(
            self._tolerance, tao.getMaximumIterations(), monitor if self._is_monitored else None
        )
        tao.getSolution().array_w[:] = self._program.forces()
        tao.setIterationNumber(self._iterations)
        tao.checkConverged()

    def _solve_built_in(self, tao: Any, solution: Any, made: list[Any]) -> None:
        comm, self._lower = self._comm.world, self._program.lower_bounds()
        self._evaluate(solution.array_r)
        if self._residual <= self._tolerance or math.isinf(self._residual):
            return
        lower = PETSc.Vec().createWithArray(np.maximum(self._lower, PETSc.NINFINITY), comm=comm)
        upper = PETSc.Vec().createWithArray(np.full(len(self._lower), PETSc.INFINITY), comm=comm)
        matrix = PETSc.Mat().createPython((solution.getSizes(),) * 2, _Shell(self._multiply), comm)
        made += [lower, upper, matrix]
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        tao.setVariableBounds((lower, upper))
        tao.setHessian(lambda *_: None, matrix)
        tao.setMaximumFunctionEvaluations(2**31 - 1)
        tao.setFromOptions()
        # A failed line search ends a solve early; a fresh start usually gets further.
        while self._tolerance < self._residual < math.inf and self._iterations < tao.getMaximumIterations():
            tao.solve()
            self._iterations += tao.getIterationNumber()
            self._evaluate(solution.array_r)
            if not tao.getIterationNumber():
                break

    def _objective(self, forces: Array) -> tuple[float, Array]:
        gradient = np.empty(len(forces))
        if self._offset is None:
            self._offset = np.empty(len(forces))
            self._program.gradient(np.zeros(len(forces)), self._offset)
        self._program.gradient(forces, gradient)
        return float(self._comm.total(np.array([0.5 * forces @ (gradient + self._offset)]))[0]), gradient

    def _evaluate(self, forces: Array) -> tuple[float, Array]:
        objective, gradient = self._objective(forces)
        errors = np.where(forces > self._lower, np.abs(gradient), -gradient)
        self._evaluated = forces.copy()
        self._residual = self._comm.largest(errors.max(initial=0) if math.isfinite(objective) else math.inf)
        return objective, gradient

    def _objective_and_gradient(self, tao: Any, solution: Any, gradient: Any) -> float:
        objective, gradient.array_w[:] = self._evaluate(solution.array_r)
        return objective

    def _multiply(self, vector: Array, out: Array) -> None:
        self._program.gradient(vector, out)
        out -= self._offset

    def _test(self, tao: Any) -> None:
        if self._type != "python":
            forces = tao.getSolution().array_r
            if self._comm.largest(not np.array_equal(forces, self._evaluated)):
                self._evaluate(forces)
        if self._residual <= self._tolerance:
            tao.setConvergedReason(Reason.CONVERGED_USER)
        elif math.isinf(self._residual):
            tao.setConvergedReason(Reason.DIVERGED_NAN)
        elif tao.getIterationNumber() >= tao.getMaximumIterations():
            tao.setConvergedReason(Reason.DIVERGED_MAXITS)

    def _warn_of_unused_options(self) -> None:
        if self._iterations and not self._options_checked:
            self._options_checked = True
            for name in self._options.getAll():
                if not self._options.used(name) and not name.startswith(("log_", "options_")):
                    log.warning("PETSc has not used the option -%s; is it misspelt, or for another -tao_type?", name)


class _Hosted:
    def __init__(self, solve: Callable[[Any], None]) -> None:
        self.solve = solve


class _Shell:
    def __init__(self, multiply: Callable[[Array, Array], None]) -> None:
        self._multiply = multiply

    def mult(self, matrix: Any, vector: Any, product: Any) -> None:
        self._multiply(vector.array_r, product.array_w)

    multTranspose = mult
