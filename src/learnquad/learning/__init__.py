"""Choosing which rows to run next, and when to stop. It asks for points and is told values."""

from learnquad.learning.in_memory import LearningError
from learnquad.learning.learner import Learner

__all__ = ["Learner", "LearningError"]
