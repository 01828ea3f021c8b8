"""Several offers, signed together."""

from typing import Annotated, Literal

from pydantic import Field

from hedgetree.portfolio.kind import Contract


class Bundle(Contract):
    kind: Literal["bundle"]
    of: Annotated[list[str], Field(min_length=1)]
    """The names of other offers, which are signed together."""
    members: dict[str, Contract] = Field(default={}, exclude=True)
    """Those offers, once the parameters have looked them up."""

    @property
    def legs(self) -> list[Contract]:
        return list(self.members.values())

    def with_members(self, name: str, offers: dict[str, Contract]) -> "Bundle":
        single = [key for key, offer in offers.items() if not isinstance(offer, Bundle)]
        if unknown := [member for member in self.of if member not in single]:
            raise ValueError(
                f"{name}.of names {unknown[0]}, which is no single offer; use {', '.join(single)}"
            )
        if len(set(self.of)) < len(self.of):
            raise ValueError(f"{name}.of names an offer twice; name each once")
        members = {key: self._within_term(offers[key]) for key in self.of}
        return self.model_copy(update={"members": members})

    def _within_term(self, offer: Contract) -> Contract:
        begin = max(filter(None, (self.begin, offer.begin)), default=None)
        end = min(filter(None, (self.end, offer.end)), default=None)
        return offer.model_copy(update={"begin": begin, "end": end})
