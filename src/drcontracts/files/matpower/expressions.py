"""Work out the arithmetic in a case file, with MATLAB's precedence. Every number is a matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drcontracts.files.matpower.tokens import Tokens

Value = np.ndarray | str  # a list of names, which nothing here uses, is an empty string
MAX_DEPTH = 30  # of brackets: far beyond any case, and well within Python's stack
QUOTED_CELL = 30  # characters in a message: enough to find the cell

# Every function, operator and constant that a case file may use.
FUNCTIONS = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}


class Expressions:
    """Each method reads one level of precedence. `in_row` is true where a space may separate two cells."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.names: dict[str, Value] = {}
        self.target = ""  # the name being assigned, for messages
        self._depth = 0
        self._lengths: list[int] = []  # what `end` means in each open subscript

    def value(self, in_row: bool = False) -> Value:
        """Read one whole expression, which may be a range, and return its value."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self.tokens.error("brackets are nested too deeply")
        value = self._sum(in_row)
        if self.tokens.take(":"):
            value = self._range(self.numbers(value), self.numbers(self._sum(in_row)))
        self._depth -= 1
        return value

    def numbers(self, value: Value) -> np.ndarray:
        if isinstance(value, str):
            raise self.tokens.error("text stands where a number is needed")
        return value

    def subscripts(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        """Read "(rows, columns)", and return their NumPy index into this matrix."""
        self.tokens.expect("(")
        rows = self._subscript(matrix.shape[0], "row")
        self.tokens.expect(",")
        columns = self._subscript(matrix.shape[1], "column")
        self.tokens.expect(")")
        self.tokens.count_numbers(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _subscript(self, length: int, what: str) -> np.ndarray:
        """Read one subscript along an axis of this length, and return its positions from 0."""
        if self.tokens.take(":"):
            self.tokens.count_numbers(length)
            return np.arange(length)
        self._lengths.append(length)
        places = self.numbers(self.value()).ravel(order="F")
        self._lengths.pop()
        self.tokens.count_numbers(len(places))
        if len(wrong := places[(places != np.floor(places)) | (places < 1) | (places > length)]):
            raise self.tokens.error(f"there is no {what} {wrong[0]:g}; the matrix has {length}")
        return places.astype(int) - 1

    def _range(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        if first.size != 1 or last.size != 1 or not (first.item().is_integer() and last.item().is_integer()):
            raise self.tokens.error("a range must run from one whole number to another")
        length = max(last.item() - first.item() + 1, 0)
        self.tokens.count_numbers(length)
        return first + np.arange(length)

    def _sum(self, in_row: bool) -> Value:
        tokens, value = self.tokens, self._product(in_row)
        # In a row, "1 -2" is two cells, while "1 - 2" and "1-2" are one.
        while tokens.word in ("+", "-") and not (in_row and tokens.spaced and not tokens.space_follows):
            value = self._operate(value, tokens.advance(), self._product(in_row))
        return value

    def _product(self, in_row: bool) -> Value:
        value = self._power(in_row)
        while self.tokens.word in ("*", "/", ".*", "./"):
            value = self._operate(value, self.tokens.advance(), self._power(in_row))
        return value

    def _power(self, in_row: bool) -> Value:
        """Read a signed power. A leading sign applies last, so -2^2 is -4, and powers group from the left."""
        negative, value = self._negative(), self._operand(in_row)
        while self.tokens.word in ("^", ".^"):
            operator, inverse, exponent = self.tokens.advance(), self._negative(), self._operand(in_row)
            if inverse and self.tokens.word in ("^", ".^"):
                raise self.tokens.error("a chain of powers with a negative exponent needs brackets")
            value = self._operate(value, operator, self._apply(np.negative, exponent) if inverse else exponent)
        return self._apply(np.negative, value) if negative else value

    def _negative(self) -> bool:
        negative = False
        while self.tokens.word in ("+", "-"):
            negative ^= self.tokens.advance() == "-"
        return negative

    def _operand(self, in_row: bool) -> Value:
        """Read a number, a text, a name, a matrix, a list or an expression in brackets, and return its value."""
        tokens = self.tokens
        if tokens.kind == "number":
            return np.array([[float(tokens.advance().lower().replace("d", "e"))]])
        if tokens.kind == "text":
            return tokens.advance()[1:-1]
        if tokens.kind == "name":
            return self._named(in_row)
        if tokens.take("["):
            return self._matrix()
        if tokens.take("{"):
            return self._list()
        tokens.expect("(")
        value = self.value()
        tokens.expect(")")
        return value

    def _named(self, in_row: bool) -> Value:
        """Read a name with any subscripts or argument, and return its value. An unknown name is refused as code."""
        tokens, name = self.tokens, self.tokens.word
        if name == "end" and self._lengths:
            tokens.advance()
            return np.array([[float(self._lengths[-1])]])
        if not self._knows(name):
            raise tokens.code_error()
        tokens.advance()
        called = tokens.word == "(" and not (in_row and tokens.spaced)
        if name in self.names:
            if not called:
                return self.names[name]
            matrix = self.numbers(self.names[name])
            return matrix[self.subscripts(matrix)]
        if name in CONSTANTS:
            return np.array([[CONSTANTS[name]]])
        if not called:
            raise tokens.code_error()
        return self._apply(FUNCTIONS[name], self._operand(in_row))

    def _knows(self, name: str) -> bool:
        return name in self.names or name in CONSTANTS or name in FUNCTIONS or (name == "end" and bool(self._lengths))

    def _operate(self, left: Value, operator: str, right: Value) -> np.ndarray:
        left, right = self.numbers(left), self.numbers(right)
        by_cell = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
        if not by_cell.get(operator, True):
            raise self.tokens.error(f"{operator} between matrices is not worked out here; .{operator} is")
        return self._apply(OPERATORS[operator[-1]], left, right)

    def _apply(self, function: Callable[..., np.ndarray], *values: Value) -> np.ndarray:
        """Return a function's result cell by cell. Raise an InputError unless it is real and nothing overflows."""
        matrices = [self.numbers(value) for value in values]
        try:
            size = np.broadcast(*matrices).size
        except ValueError:
            raise self.tokens.error("the matrices' sizes do not agree") from None
        self.tokens.count_numbers(size)
        try:
            with np.errstate(all="raise", under="ignore"):
                return function(*matrices)
        except FloatingPointError:
            raise self.tokens.error("the arithmetic has no finite, real answer") from None

    def _list(self) -> str:
        """Skip a list in braces, which may hold only texts and numbers, and return an empty string."""
        tokens, depth = self.tokens, 1
        while depth:
            plain = tokens.kind in ("text", "number") or tokens.word in CONSTANTS
            if not plain and tokens.word not in ("{", "}", "[", "]", ",", ";", "\n", "+", "-"):
                raise tokens.code_error()
            depth += {"{": 1, "}": -1}.get(tokens.advance(), 0)
        return ""

    def _matrix(self) -> Value:
        """Read up to the closing square bracket, and return the matrix. Only gencost may have uneven rows."""
        tokens = self.tokens
        if tokens.kind == "text":  # names may also be stacked in square brackets
            while not tokens.take("]"):
                if tokens.kind != "text" and tokens.word not in (",", ";", "\n"):
                    raise tokens.code_error()
                tokens.advance()
            return ""
        rows: list[np.ndarray] = []
        starts = []
        while not tokens.take("]"):
            if tokens.take(";", "\n", ","):
                continue
            start, plain = tokens.start, tokens.plain_row()
            row = self._row(len(rows) + 1) if plain is None else np.array([plain])
            if row.size:
                rows.append(row)
                starts.append(start)
        width = max((row.shape[1] for row in rows), default=0)
        tokens.count_numbers(width * sum(map(len, rows)))
        for k, row in enumerate(rows):
            if row.shape[1] == width:
                continue
            if self.target != "gencost":  # whose rows say how many of their columns count
                reason = f"{self.target}, row {k + 1}: has {row.shape[1]} columns, where others have {width}"
                raise tokens.error(reason, starts[k])
            rows[k] = np.pad(row, ((0, 0), (0, width - row.shape[1])))
        return np.concatenate(rows) if rows else np.zeros((0, 0))

    def _row(self, number: int) -> np.ndarray:
        """Read one row of a matrix whose cells need arithmetic, and return those cells side by side."""
        tokens = self.tokens
        cells: list[np.ndarray] = []
        while tokens.word not in (";", "\n", "]"):
            if tokens.kind == "text" or (tokens.kind == "name" and not self._knows(tokens.word)):
                place = f"{self.target}, row {number}, column {len(cells) + 1}"
                raise tokens.error(f"{place}: {tokens.word[:QUOTED_CELL]!r} is not a number")
            cells.append(self.numbers(self.value(in_row=True)))
            if not (tokens.take(",") or tokens.spaced or tokens.word in (";", "\n", "]")):
                raise tokens.code_error()
        cells = [cell for cell in cells if cell.size]
        if len({len(cell) for cell in cells}) > 1:
            raise tokens.error("the matrices' sizes do not agree")
        tokens.count_numbers(sum(cell.size for cell in cells))
        return np.concatenate(cells, axis=1) if cells else np.zeros((0, 0))
