"""Finding branches and generators by their buses and IDs, as planners name them."""

from collections.abc import Hashable, Iterable, Sequence

from cascade.errors import InputError


class Directory:
    """The rows of a table by place, which is a bus or a set of buses, and by ID within a place.

    A row without an ID counts 1, 2, ... among the rows of its place.
    """

    def __init__(
        self, places: Iterable[tuple[int, Hashable]], ids: Sequence[str], id_noun: str
    ) -> None:
        self._id_noun = id_noun
        self._rows: dict[Hashable, list[int]] = {}
        self.ids: dict[int, str] = {}
        for row, place in places:
            rows = self._rows.setdefault(place, [])
            rows.append(row)
            self.ids[row] = (ids[row].strip() if ids else "") or str(len(rows))

    def find(self, place: Hashable, given_id: str | int | None, owner: str, wanted: str) -> int:
        """The one row with this place and ID. Errors say that `owner` has no `wanted`."""
        rows = self._rows.get(place, [])
        if not rows:
            raise InputError(f"{owner} has no {wanted}")
        matches = rows
        if given_id is not None:
            matches = [row for row in rows if _plain(self.ids[row]) == _plain(given_id)]
            wanted += f" with {self._id_noun} ID {given_id}"
        if len(matches) == 1:
            return matches[0]
        candidates = ", ".join(f"{self._id_noun} {self.ids[row]} (row {row})" for row in rows)
        if matches:
            raise InputError(f"{owner} has more than one {wanted}; choose among {candidates}")
        raise InputError(f"{owner} has no {wanted}; it has {candidates}")


def _plain(given_id: str | int) -> str:
    return str(given_id).strip("'\" ").upper()
