"""Reading one kind of record, and raising whatever is wrong with it."""

from unequal.records.format.reader import read_records


def read_record(at):
    return read_records(at, at).drawn


def read_weighting(at):
    records = read_records(at, at)
    if records.error:
        raise records.error
    return records.weighting
