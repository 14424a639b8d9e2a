"""What a hub's configuration leaves unsaid, and a list of what has been inferred instead."""


class Habits:
    """A hub's habits, as far as the user has stated them. A subclass learns the others.

    Attributes
    ----------
    stated_horizon_zero : int or None
        The days from a round's date to the target date of horizon 0, if the user gave them.
    inferred : list of str
        Each thing that has been inferred about the hub so far, as a line for the user.
    """

    def __init__(self, horizon_zero: int | None = None) -> None:
        self.stated_horizon_zero = horizon_zero
        self.inferred: list[str] = []
        self._told = 0

    def note(self, inference: str) -> None:
        """Add a line to those that are printed, unless it is there."""
        if inference not in self.inferred:
            self.inferred.append(inference)

    def take_news(self) -> list[str]:
        """Give the inferences that have been noted since this was last called."""
        news, self._told = self.inferred[self._told :], len(self.inferred)
        return news

    def horizon_zero(self, round_id: str, target: str, without: str | None = None) -> int | None:
        """Give the days from a round's date to the target date of horizon 0, if they are known.

        The files of the model ``without`` are no evidence.
        """
        return self.stated_horizon_zero

    def is_in_percent(self, target: str) -> bool:
        """Tell whether a target whose units say "proportion" is forecast from 0 to 100."""
        return False


def describe_horizon_zero(days: int) -> str:
    """Say where horizon 0 lies."""
    if days == 0:
        return "horizon 0 is the round's date"
    side = "after" if days > 0 else "before"
    return f"horizon 0 is {abs(days)} {'day' if abs(days) == 1 else 'days'} {side} the round's date"
