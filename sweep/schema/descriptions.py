"""The descriptions of variables that have been corrected since a release stored them.

A store keeps the `long_name` that each variable had when its kind was begun, and `verify` holds the
arrays' metadata to that. So a correction is applied when the store is read, and never written.
"""

# The end of a released description, and what takes its place. Only the end is matched, since that
# of `gamma_c` begins with the name of a coupling.
_CORRECTED_ENDINGS = {
    "levels of H, with multiplicity": "levels of H, repeated by multiplicity",
    "the speed of collective rotation": "the drift speed of the particles",
    "mode m turns complex": "mode m merges with another and turns complex",
    "angular frequency of that level": "angular frequency of the slowest level in the moment",
    "that level's share in the autocorrelation": "largest share of a level in the autocorrelation",
}


def current_description(stored: str) -> str:
    """The `long_name` that this version gives to a variable which a store describes as `stored`."""
    for released, corrected in _CORRECTED_ENDINGS.items():
        if stored.endswith(released):
            return stored.removesuffix(released) + corrected
    return stored
