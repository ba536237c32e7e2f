from pyrecon import _core


def each_level():
    """Selects each SIMD level in turn, so that one example and its reference serve them all.

    A projector keeps the level that it was made on: `replace()` makes it anew.
    """
    for level in _core.levels():
        print("on", level)  # shown if the test fails
        _core.select_level(level)
        yield level
