"""Which particle each node of an edge list becomes."""

from sweep.spec.matrix_files.edge_list import EdgeList
from sweep.spec.matrix_files.lines import is_number
from sweep.spec.matrix_files.request import Request
from tasks.errors import InputError
from tasks.support.labels import Labels, Note, listed
from tasks.support.square_matrix import require_size

_MOST_DIGITS = 100  # of a node's number; `int` refuses text that is very long

Particles = tuple[dict[str, int], Labels]  # the particle of each node, and the particles' names


def particles_of(edges: EdgeList, request: Request) -> Particles:
    names = request.keys.nodes
    if names is None:
        numbers = node_numbers(edges)
        if numbers:
            return _numbered_particles(numbers, request)
    if request.keys.first is not None:
        raise InputError("has its nodes taken by name; remove `first`, which is for numbers")
    if names is None:
        names = tuple(edges.nodes)
        tell_order(names, request.note)
    if not request.fits(len(names)):
        raise InputError(
            f"has the {len(names)} nodes {listed(names)}, but N is {request.N}; set "
            f"N = {len(names)}, check the spelling, list nodes without edges in `nodes`, "
            "or add header = true if a header was taken for an edge"
        )
    require_size(len(names), request.largest)
    particle = {name: index for index, name in enumerate(names)}
    for node in edges.nodes:
        if node not in particle:
            raise InputError(
                f"line {edges.line_of(node)} has the node {node[:20]!r}; add it to `nodes`"
            )
    return particle, names


def tell_order(names: Labels, note: Note) -> None:
    note(
        f"names its nodes, and {listed(names)} become particles 0, 1, … as they appear; "
        "`nodes` beside `file` sets another order"
    )


def node_numbers(edges: EdgeList) -> dict[str, int]:
    """The number of each node, or nothing if they have names."""
    if not any(is_number(node) and not node.isalpha() for node in edges.nodes):  # Nan is a name
        return {}
    numbers = {}
    for node in edges.nodes:
        if node.isascii() and node.isdecimal() and len(node) < _MOST_DIGITS:
            numbers[node] = int(node)  # a float would merge long numbers that are close
        elif is_number(node) and float(node).is_integer() and float(node) >= 0:
            numbers[node] = int(float(node))
        else:
            raise InputError(
                f"line {edges.line_of(node)} has the node {node[:20]!r}; number all nodes "
                "0, 1, 2, …, or list their names in order in `nodes`"
            )
    return numbers


def _numbered_particles(numbers: dict[str, int], request: Request) -> Particles:
    """Exactly N nodes become particles in rising order. Otherwise they count from 0 or from 1."""
    joined = sorted(set(numbers.values()))
    low, high = joined[0], joined[-1]
    first, N = request.keys.first, request.N
    if len(joined) == N and first is None:
        if high > N or high - low >= N:
            request.note(
                f"has {N} nodes with numbers from {low} to {high}, which become particles 0, 1, … "
                "in rising order; `nodes` beside `file` sets another order"
            )
        particle = {number: index for index, number in enumerate(joined)}
        names = tuple(map(str, joined))
        return {node: particle[number] for node, number in numbers.items()}, names
    if first == 1 and low == 0:
        raise InputError("has a node 0; remove `first`")
    start = min(low, 1) if first is None else first  # the number of particle 0's node
    if N is not None and high >= N + start:
        remedy = f"set N = {len(joined)} to make each node a particle"
        if first is not None:
            remedy = f"remove `first`, and {remedy}"
        raise InputError(
            f"has {len(joined)} nodes with numbers up to {high}, but N is {N}; {remedy}, "
            "or list all particles' nodes in `nodes`"
        )
    if first is None and low > 0 and high != N:
        raise InputError(
            f"has nodes from {low} to {high}, which may be counted from 0 or from 1; "
            "add first = 0 or first = 1, or list all particles' nodes in `nodes`"
        )
    size = max(high + 1 - start, N or 0)
    require_size(size, request.largest)
    all_numbers = range(start, start + size)
    names = tuple(map(str, all_numbers))
    lonely = [str(number) for number in sorted(set(all_numbers) - set(joined))]
    if lonely:
        request.note(f"has no edge at {len(lonely)} of the {size} nodes: {listed(lonely)}")
    return {node: number - start for node, number in numbers.items()}, names
