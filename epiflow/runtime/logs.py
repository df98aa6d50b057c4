"""Helpers for logging: a warning that is given only once, and a target's name before its messages."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger(__name__)


class Warnings(dict[str, str]):
    """The warnings that have been logged, by what each is about."""

    def once(self, about: str, text: str) -> None:
        if about not in self:
            self[about] = text
            log.warning(text)


@contextmanager
def naming(target: str) -> Iterator[None]:
    """During the block, each of epiflow's messages starts with the name, if any, whichever handler gets it."""
    make_record = logging.getLogRecordFactory()

    def named(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make_record(*args, **kwargs)
        if target and record.name.partition(".")[0] == "epiflow":
            record.msg, record.args = f"{target}: {record.getMessage()}", ()
        return record

    logging.setLogRecordFactory(named)
    try:
        yield
    finally:
        logging.setLogRecordFactory(make_record)
