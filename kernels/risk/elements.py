"""From a set of elements to the branches and generators that fail with them."""

from typing import NamedTuple

from kernels.jit import Ints, kernel


class Members(NamedTuple):
    """Element e takes out `components[start[e]:start[e + 1]]`."""

    start: Ints
    components: Ints


@kernel
def list_components(members: Members, elements: Ints, listed: Ints) -> int:
    """List these elements' components, ascending and each once, and count them."""
    count = 0
    for element in elements:
        for component in members.components[members.start[element] : members.start[element + 1]]:
            place = count
            while place > 0 and listed[place - 1] > component:
                place -= 1
            if place == 0 or listed[place - 1] != component:
                for later in range(count, place, -1):
                    listed[later] = listed[later - 1]
                listed[place] = component
                count += 1
    return count
