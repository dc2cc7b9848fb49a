"""Columns of labels, such as stations and taxa: one spelling for each, and their order."""

import collections
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copepodx.io._report import Report, listing
from copepodx.io.columns._names import label_key
from copepodx.io.formats._table import Codes, Column, Table


def labels_of(
    table: Table, column: Column, report: Report, blank: str = ""
) -> "pd.Categorical[Any]":
    """Each row's label. Spellings that differ only in case or underscores become the commonest."""
    uses = np.bincount(column.codes, minlength=len(column.distinct))
    spellings: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    texts = column.texts if len(set(column.labels)) > 1 and blank == "unknown" else column.labels
    texts = [t if t.lower() not in ("na", "nan", "n/a") else "" for t in texts]
    for text, count in zip(texts, uses.tolist(), strict=True):
        spellings[label_key(text)][text] += count
    usual = {name: found.most_common(1)[0][0] for name, found in spellings.items()}
    if mixed := [list(found) for found in spellings.values() if len(found) > 1]:
        report.assume(
            f"In {column.header!r}, spellings such as {listing(mixed[0])} are taken as one."
        )
    if "" in usual and blank:
        unlabelled = np.array([not text for text in texts])
        if unlabelled[column.codes].mean() > 0.3:
            raise table.fault(
                column, unlabelled[column.codes], "is no label. Fill the column in on every row."
            )
        usual[""] = blank
        report.assume(f"Rows with nothing in {column.header!r} are labelled {blank!r}.")
    codes, labels = pd.factorize(np.array([usual[label_key(text)] for text in texts], object))
    return pd.Categorical.from_codes(codes[column.codes], pd.Index(labels, dtype=object))


def sorted_labels(labels: "pd.Series[Any]") -> tuple[NDArray[Any], Codes]:
    """The labels in order, as numbers if that is how all are written, and each row's position."""
    codes, found = pd.factorize(labels)
    values: NDArray[Any] = np.array(list(found), object)
    for kind in (int, float):
        try:
            numbers = np.array([kind(text) for text in found])
        except ValueError:
            continue
        same = [
            str(n).removesuffix(".0") == t.removesuffix(".0")
            for n, t in zip(numbers, found, strict=True)
        ]
        if all(same) and numbers.dtype != object and len(set(numbers)) == len(numbers):
            values = numbers
            break
    order = np.argsort(values, kind="stable")
    return values[order], np.argsort(order)[codes]
