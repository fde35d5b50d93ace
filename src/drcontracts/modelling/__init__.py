"""Names for Pyomo's objects in annotations. Pyomo makes its attributes at run time, so they cannot be checked."""

from typing import Any, TypeAlias

Model: TypeAlias = Any  # a ConcreteModel, or a Block of one
Component: TypeAlias = Any  # a whole Var, Param, Expression or Constraint, with all its indices
Variable: TypeAlias = Any  # one entry of a Var
Row: TypeAlias = Any  # one entry of a Constraint
Expression: TypeAlias = Any  # a number, or anything made from variables, a comparison included
