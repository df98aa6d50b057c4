"""Runs' names."""

from datetime import datetime

import pytest

from epiflow.tracking.names import command_name, part_name, target_name

STARTED = datetime(2025, 1, 2, 9, 30, 5)
TIME = " (2 Jan 09:30:05)"
AUTUMN = {"first_origin": "2024-11-06", "last_origin": "2024-12-25"}
ONE_DAY = {"first_origin": "2024-12-30", "last_origin": "2024-12-30"}


@pytest.mark.parametrize(
    ("command", "facts", "name"),
    [
        ("ingest", {"target": "cases", "horizon": "14"}, "ingest, cases"),
        ("refresh", {"target": "cases", "outcome": "nothing new"}, "refresh, nothing new, cases"),
        ("backfill", AUTUMN | {"members": "knn,naive"}, "backfill 2024-11-06 to 12-25, knn + naive"),
        ("backfill", AUTUMN | {"members": "naive", "trial": "naive"}, "backfill 2024-11-06 to 12-25, trial naive"),
        ("backfill", AUTUMN | {"last_origin": "2025-01-08"}, "backfill 2024-11-06 to 2025-01-08"),
        ("forecast", ONE_DAY | {"members": "a,b,c,d,e,f"}, "forecast 2024-12-30, a + b + c + d and 2 more"),
        ("export", ONE_DAY | {"out": "out/a.csv", "models": "ensemble"}, "export a.csv 2024-12-30, ensemble"),
        ("evaluate", ONE_DAY | {"trial": "knn", "by": "region"}, "evaluate 2024-12-30, with trial knn, by region"),
        ("whatif", ONE_DAY | {"scale": "2.0", "regions": "A,B"}, "whatif 2024-12-30, times 2.0, in A + B"),
        ("withdraw", {"origin": "2024-12-30", "reason": "A typing error"}, "withdraw 2024-12-30"),
        ("study", {"study": "spain-ensemble"}, "study spain-ensemble"),
        ("a-later-command", ONE_DAY | {"target": "cases"}, "a-later-command 2024-12-30, cases"),
    ],
)
def test_a_commands_name(command, facts, name):
    assert command_name(command, facts, STARTED) == name + TIME


def test_a_command_on_several_targets_spans_their_origins_and_names_only_the_members_that_they_share():
    own = {"targets": "flu,rsv"}
    flu, rsv = AUTUMN | {"target": "flu", "members": "knn"}, ONE_DAY | {"target": "rsv", "members": "knn"}
    assert command_name("backfill", own, STARTED, [flu, rsv]) == f"backfill 2024-11-06 to 12-30, knn, flu + rsv{TIME}"
    assert "knn" not in command_name("backfill", own, STARTED, [flu, rsv | {"members": "naive"}])
    assert target_name("backfill", own | flu, STARTED) == f"flu backfill 2024-11-06 to 12-25, knn{TIME}"


def test_a_long_name_fits_mlflows_database_and_keeps_its_time():
    name = command_name("backfill", {"members": "m" * 300}, STARTED)
    assert name.endswith(TIME)
    assert len(name) == len(part_name("naive", name)) == 250
