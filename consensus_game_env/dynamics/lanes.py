"""Kernels compute on `Lanes`, a SIMD vector that holds one float for each of several games.

Numba vectorises a loop over games only where it can prove that arrays do not overlap, and even
then keeps running sums in memory. With `Lanes` the sums stay in registers, and one source
compiles for a tile of games and for a single one. Each lane sees the same operations at every
width, so a game's result does not depend on the batch that it is in.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, overload, register_model

from consensus_game_env.dynamics.compiled import TILE, inline
from consensus_game_env.game.types import Floats

Tiling = tuple[int, ...]
"""A tiling is a tuple as long as a tile is wide. Numba compiles once for each length of tuple."""

_WIDE, SINGLE = (0,) * TILE, (0,)
_MOST_TILED_ROWS = 50_000


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    def refuse(*_: Any) -> None:
        raise OSError(
            "NUMBA_DISABLE_JIT is set, but the game's step is written in SIMD instructions that "
            "exist only when compiled. Unset it; debuggers and coverage work on all other code."
        )

    return refuse if vars(config).get("DISABLE_JIT") else _intrinsic(definition)


def tiling(games: int, rows: int) -> Tiling:
    """Choose wide tiles, unless most lanes would be empty or a tile would outgrow the caches."""
    return _WIDE if games > 4 and rows <= _MOST_TILED_ROWS else SINGLE


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes({width})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


@intrinsic
def zeros(_: Any, tiling: Any) -> Any:
    """Make a vector of zeros for a tile.

    The other functions take their width from such a vector.
    """
    lanes = Lanes(len(tiling))
    return lanes(tiling), lambda context, *_: ir.Constant(context.get_value_type(lanes), None)


@intrinsic
def width_of(_: Any, like: Any) -> Any:
    return types.uint64(like), lambda context, *_: context.get_constant(types.uint64, like.width)


@intrinsic
def splat(_: Any, like: Any, number: Any) -> Any:
    """Make a vector that holds `number` in every lane."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = builder.insert_element(arguments[0], arguments[1], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), like.width), None)
        return builder.shuffle_vector(first, first, everywhere)

    return like(like, types.float64), build


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
    rows = builder.bitcast(data, arguments[0].type.as_pointer())
    return builder.gep(rows, [arguments[2]])


@intrinsic
def load(_: Any, like: Any, buffer: Any, row: Any) -> Any:
    """Load one row of a flat buffer, in which each row holds one float for each lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return like(like, buffer, types.int64), build


@intrinsic
def store(_: Any, value: Any, buffer: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[0], _address(context, builder, signature, arguments), align=8)

    return types.void(value, buffer, types.int64), build


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute `a * b + c`, in one fused instruction where the processor has one."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{a.width}f64"
        )
        return builder.call(function, arguments)

    return a(a, b, c), build


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Compute `then if a > b else otherwise` in each lane."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return a(a, b, then, otherwise), build


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda _, builder, __, pair: getattr(builder, instruction)(*pair)

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures.
        return (lambda a, b: apply(a, b)) if isinstance(a, Lanes) and a == b else None

    overload(symbol)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@inline
def buffer(like: Any, rows: int) -> Floats:
    """Allocate `rows` rows, aligned so that no load straddles two cache lines."""
    room = np.empty(rows * np.int64(width_of(like)) + 8)
    return room[(64 - np.int64(room.ctypes.data) % 64) % 64 // 8 :]


@inline
def gather(like: Any, games: Floats, first: int, last: int, into: Floats) -> None:
    """Put `games[first:last]` into a buffer's lanes. Spare lanes repeat the last game."""
    width = width_of(like)
    for lane in range(width):
        game = np.uint64(min(first + int(np.int64(lane)), last - 1))
        for i in range(np.uint64(games.shape[1])):
            into[i * width + lane] = games[game, i]
