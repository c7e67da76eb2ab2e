"""The actions by name. The console and the API offer these, and change nothing in any other way."""

from center.actions import control, exercises, hypocentres, review, stations
from center.actions.desk import Action, name_of

_KINDS = (
    control.Command,
    control.Cancel,
    control.RevokeKey,
    control.HaltUpdate,
    review.Overrule,
    review.Confirm,
    review.Dismiss,
    review.Merge,
    review.Split,
    review.Publish,
    hypocentres.Hypocentre,
    hypocentres.RemoveHypocentre,
    hypocentres.Bulletin,
    stations.Describe,
    stations.EditStation,
    exercises.Drill,
    exercises.EndDrill,
    exercises.TestAlert,
)
ACTIONS: dict[str, type[Action]] = {name_of(kind): kind for kind in _KINDS}
