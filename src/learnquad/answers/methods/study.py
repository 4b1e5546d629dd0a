"""All the methods that read a learned estimate's fits, and none that shows or stores it."""

from typing import TYPE_CHECKING, Self

import pandas as pd

from learnquad.answers.methods.curves import CurveMethods
from learnquad.answers.methods.joint import JointMethods
from learnquad.answers.methods.questions import QuestionMethods
from learnquad.answers.origin import Origin


class StudyMethods(QuestionMethods, JointMethods, CurveMethods):
    """`LearnedEstimate` holds the attributes."""

    failed_share: float
    history: pd.DataFrame
    _origin: Origin

    if TYPE_CHECKING:

        def only(self, output: str | int) -> Self: ...
