from typing import NamedTuple


class Receipt(NamedTuple):
    status: int
    answer: str


class SendError(Exception):
    def __init__(
        self,
        cause: str,
        *,
        permanent: bool = False,
        status: int | None = None,
        retry_after: float | None = None,
        may_have_arrived: bool = False,
        spends_budget: bool = False,
    ) -> None:
        super().__init__(cause)
        self.permanent = permanent
        self.status = status
        self.retry_after = retry_after
        self.may_have_arrived = may_have_arrived
        # The delivery fails now, and its destination is tried again only after a rest.
        self.spends_budget = spends_budget
