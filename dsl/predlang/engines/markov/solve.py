"""Answering a question, with cut-offs and a mesh that grow until they no longer matter."""

import numpy as np

from predlang.engines.markov.bins import with_distribution
from predlang.engines.markov.cutoffs import CutOffs
from predlang.engines.markov.problem import Problem, Solution
from predlang.engines.markov.questions import Question
from predlang.engines.markov.trials import Trials


def solve(problem: Problem, question: Question) -> Solution:
    with np.errstate(all="ignore"):
        trials = Trials(problem, question)
        solution = CutOffs(trials).solution()
        if problem.histogram is None:
            return solution
        return with_distribution(trials, solution, problem.histogram)
