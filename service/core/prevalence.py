"""How far a harmonic's angle can be trusted, by its prevalence."""

STEADY_PREVALENCE = 0.80
"""Below it, the angle means nothing."""
GRADES = {"high": 0.95, "medium": 0.89, "low": STEADY_PREVALENCE}
"""The least prevalence of each."""


def prevalence_class(prevalence: float | None) -> str | None:
    if prevalence is None:
        return None
    return next((grade for grade, least in GRADES.items() if prevalence >= least), "none")
