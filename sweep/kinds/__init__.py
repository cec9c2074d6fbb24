"""The kinds of task, which are all that the coordinator knows of physics.

Start with `base`, which defines the class `Kind`, and `evolution`, the shortest one. The
`rotor_kind` of `rotors` wraps a kind's functions, so that they get the points of one model at a
time. To add a kind, define its `Kind` in a new file and list it here.
"""

from sweep.kinds.averages import AVERAGES
from sweep.kinds.base import Kind
from sweep.kinds.ed import ED
from sweep.kinds.evolution import EVOLUTION
from sweep.kinds.exceptional import EXCEPTIONAL
from sweep.kinds.langevin import LANGEVIN
from sweep.kinds.mean_field import MEAN_FIELD
from sweep.kinds.stationary import STATIONARY

# What the sections of a spec and the groups of a store are looked up in. After that, a run carries
# its kinds along.
KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (ED, EXCEPTIONAL, STATIONARY, EVOLUTION, LANGEVIN, AVERAGES, MEAN_FIELD)
}
