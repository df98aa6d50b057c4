"""Saying which target a message is about."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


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
