"""A `CpModel`, its proto, or the file that `export_to_file` writes."""

from __future__ import annotations

import os
import tempfile
from typing import Any

from google.protobuf import message, text_format
from ortools.sat import cp_model_pb2
from ortools.sat.python import cp_model

from cnfsample.clock import in_time
from cnfsample.errors import Error, quoted
from cnfsample.formats.solvers.cpsat_proto import Message, draft_of, variables_of, within
from cnfsample.formats.source import Source
from cnfsample.model.draft import Draft
from cnfsample.model.expr import Expr, Var
from cnfsample.model.linear import weighted_sum
from cnfsample.model.names import Names
from cnfsample.model.operators import negate


def read(source: object, shown: list[object], default_bounds: tuple[float, float] | None) -> Draft:
    if isinstance(source, cp_model.CpModel):
        return _checked_model(source, _exported(source))
    if isinstance(source, cp_model_pb2.CpModelProto):
        return _checked_model(_imported(source), source)
    if type(source).__name__ == "CpModelProto":  # a model's own, from 9.15 on
        return read(text_format.Parse(str(source), cp_model_pb2.CpModelProto()), shown, default_bounds)
    raise Error(f"expected a CpModel, not {type(source).__name__}")


def read_file(source: Source, is_binary: bool) -> Draft:
    if not source.data.strip():  # to protobuf that is a model, but it is what a failed export leaves
        raise source.error(None, "the file is empty")
    proto = cp_model_pb2.CpModelProto()
    try:
        if is_binary:
            proto.ParseFromString(source.data)
        else:
            text_format.ParseLines(in_time(source.text_in().split("\n")), proto)
        size = proto.ByteSize()
        proto.DiscardUnknownFields()
        if proto.ByteSize() < size:
            raise Error("it is no CP-SAT model, or has parts that this version of OR-Tools does not know")
        return _checked_model(_imported(proto), proto)
    except text_format.ParseError as error:
        raise source.error(error.GetLine(), f"not a CP-SAT model: {quoted(str(error).split(' : ')[-1], 99)}") from None
    except message.DecodeError:
        raise source.error(None, "it is no CP-SAT model, or is cut off") from None
    except Error as error:
        raise source.error(None, error) from None


def _exported(model: cp_model.CpModel) -> Message:
    """Through a file, since from 9.15 on a model's own `proto` is no protobuf message, and reading it changes it."""
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "model.pb")
        if not model.export_to_file(path):
            raise Error(f"OR-Tools could not write the model to {folder}")
        with open(path, "rb") as file:
            return cp_model_pb2.CpModelProto.FromString(file.read())


def _imported(proto: Message) -> cp_model.CpModel:
    model = cp_model.CpModel()
    target: Any = model.proto
    if isinstance(target, message.Message):
        target.CopyFrom(proto)
    elif not target.parse_text_format(str(proto)):
        raise Error("OR-Tools could not read the model")
    return model


def without_objective(serialised: bytes) -> cp_model.CpModel:
    """Its variables and constraints alone."""
    whole = cp_model_pb2.CpModelProto.FromString(serialised)
    return _imported(cp_model_pb2.CpModelProto(variables=whole.variables, constraints=whole.constraints))


def _checked_model(model: cp_model.CpModel, proto: Message) -> Draft:
    if fault := model.validate():
        raise Error(f"CP-SAT finds the model invalid: {quoted(' '.join(fault.split()), 200)}")
    return draft_of(proto)


def expression(item: Any, declared: Names) -> Expr:
    variables = variables_of(declared)
    if isinstance(item, cp_model.IntVar):
        return _variable(item, variables)
    if isinstance(item, cp_model.BoundedLinearExpression):
        terms = [_variable(var, variables) for var in item.vars]
        return within(weighted_sum(item.coeffs, terms, item.offset), item.bounds.flattened_intervals())
    if isinstance(item, cp_model.LinearExpr) and hasattr(item, "negated"):
        return negate(_variable(item.negated(), variables))
    raise Error(f"expected a variable, a literal or a linear constraint of CP-SAT's, not {quoted(item)}")


def _variable(item: cp_model.IntVar, variables: list[Var]) -> Var:
    """A clone of a model has the same variables, so they are told by index and name."""
    for var in variables[item.index : item.index + 1]:
        if var.name == item.name or var.name.startswith(f"{item.name}#{item.index}"):
            return var
    raise Error(f"{quoted(item)} belongs to another model")
