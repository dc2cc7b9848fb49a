"""Columns of labels, such as stations and taxa: one spelling for each, and their order."""

import contextlib
import re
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
    texts = column.texts if len(set(column.labels)) > 1 and blank == "unknown" else column.labels
    texts = [t if t.lower() not in ("na", "nan", "n/a") else "" for t in texts]
    keys = [label_key(text) for text in texts]
    usual = dict(zip(keys, texts, strict=True))
    if len(usual) < len(set(texts)):
        uses = pd.Series(np.bincount(column.codes)).groupby([keys, texts], sort=False).sum()
        usual = dict(uses.groupby(level=0).idxmax().tolist())
        mixed = next(name for name, text in zip(keys, texts, strict=True) if usual[name] != text)
        example = listing(text for name, text in uses.index if name == mixed)
        report.assume(f"In {column.header!r}, spellings such as {example} are taken as one.")
    if "" in usual and blank:
        if (unlabelled := np.array([not text for text in texts])[column.codes]).mean() > 0.3:
            raise table.fault(column, unlabelled, "is no label. Fill the column in on every row.")
        usual[""] = blank
        report.assume(f"Rows with nothing in {column.header!r} are labelled {blank!r}.")
    codes, labels = pd.factorize(np.array([usual[name] for name in keys], object))
    return pd.Categorical.from_codes(codes[column.codes], pd.Index(labels, dtype=object))


def sorted_labels(labels: "pd.Series[Any]") -> tuple[NDArray[Any], Codes]:
    """The labels in order, as numbers if that is how all are written, and each row's position."""
    codes, found = pd.factorize(labels)
    values: NDArray[Any] = np.array(list(found), object)
    with contextlib.suppress(ValueError, OverflowError):
        is_whole = not any(re.search(r"[^-\d]", text) for text in found)
        numbers = values.astype(np.int64 if is_whole else float)
        written = [str(number).removesuffix(".0") for number in numbers]
        if written == [text.removesuffix(".0") for text in found] and len({*numbers}) == len(found):
            values = numbers
    order = np.argsort(values, kind="stable")
    return values[order], np.argsort(order)[codes]
