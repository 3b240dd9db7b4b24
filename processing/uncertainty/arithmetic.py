"""The arithmetic of uncertain values: each operation's differential, and how its operands line up."""

from collections.abc import Callable, Sequence

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex

# For each operand: (its change, *the operands) -> the result's change
DIFFERENTIALS: dict[np.ufunc, tuple[Callable[..., Complex], ...]] = {
    np.add: (lambda d, a, b: d, lambda d, a, b: d),
    np.subtract: (lambda d, a, b: d, lambda d, a, b: -d),
    np.multiply: (lambda d, a, b: d * b, lambda d, a, b: a * d),
    np.divide: (lambda d, a, b: d / b, lambda d, a, b: -a / b * (d / b)),
    np.power: (lambda d, a, b: b * a ** np.where(b == 0, 0, b - 1) * d, lambda d, a, b: a**b * np.log(a) * d),
    np.matmul: (lambda d, a, b: d @ b, lambda d, a, b: a @ d),
    np.positive: (lambda d, a: d,),
    np.negative: (lambda d, a: -d,),
    np.conjugate: (lambda d, a: d.conj(),),
    np.absolute: (lambda d, a: (d * a.conj()).real / np.abs(a),),
}

Shape = tuple[int, ...]


def lined_up(
    operation: np.ufunc, shapes: Sequence[Shape], uncertain: Sequence[bool]
) -> tuple[list[Shape], Shape]:
    """The shape that each operand is given on one line, and the result's F×….

    Numbers and arrays broadcast as they would against `value`, as long as no line meets another.
    For `@`, an uncertain F×N is a vector on each line, and an array with under three axes is constant.
    """
    first = shapes[uncertain.index(True)]
    product = operation is np.matmul
    axes = 3 if product else len(first)
    lined = [s[1:] if own or len(s) >= axes else s for s, own in zip(shapes, uncertain, strict=True)]
    fits = all(
        shape[0] == first[0] if own else len(shape) < axes or shape[0] in (1, first[0])
        for shape, own in zip(shapes, uncertain, strict=True)
    )
    if product:
        a, b = lined
        if fits and {len(a), len(b)} <= {1, 2} and a[-1] == b[0]:
            return [(1, *a)[-2:], (*b, 1)[:2]], (first[0], *(a[:-1] + b[1:] or (1,)))
    elif fits and all(
        len(s) == axes or (len(s) < axes and not own) for s, own in zip(shapes, uncertain, strict=True)
    ):
        lined = [(1,) * (axes - 1 - len(shape)) + shape for shape in lined]
        if all(len(set(sizes) - {1}) < 2 for sizes in zip(*lined, strict=True)):
            return lined, (first[0], *np.broadcast_shapes(*lined))
    raise InputError(
        f"Can't {operation.__name__} shapes {' and '.join(map(str, shapes))} line by line. The lines come first, "
        "so give an array with a value per line as many axes as the uncertain value has, as in `gain[:, None]`."
    )
