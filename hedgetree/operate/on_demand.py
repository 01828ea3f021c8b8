"""A market whose columns are computed only if they are read."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache

from hedgetree.arrays import Floats


class OnDemand(Mapping[str, Floats]):
    """A new offer reads few columns, and the assets read no single customer's."""

    def __init__(
        self, names: Collection[str], column: Callable[[str], Floats], keeps_meters: bool = True
    ) -> None:
        """A column is kept once it is read. Without `keeps_meters` that is not so for the series
        of single customers or sites, of which a supplier has hundreds and needs only the sum."""
        self._names, self._keeps_meters = names, keeps_meters
        self._column, self._kept_column = column, cache(column)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._names:
            raise KeyError(name)
        is_kept = self._keeps_meters or "/" not in name
        return (self._kept_column if is_kept else self._column)(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
