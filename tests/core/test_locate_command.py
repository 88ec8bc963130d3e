"""`momp locate`."""

import json
from pathlib import Path

import pytest

from handmade import all_samples
from momp import Receiver
from momp.outputs.logs import read_log
from momp.recordings import damage

FAST = "--method momp"


def test_locate_gives_the_receivers_results_as_json_and_as_a_table(momp, simulate):
    recording = simulate("--sweeps 3 --drop 1")
    receiver = Receiver(recording.setup, "momp")
    expected = [receiver.locate(sweep).to_dict() for sweep in recording]
    assert list(map(json.loads, momp(f"locate a --json {FAST}").splitlines())) == expected
    table = momp(f"locate a {FAST}").splitlines()
    assert [row.split()[:2] for row in table[1:4]] == [
        [str(result["sweep"]), result["status"]] for result in expected
    ]
    assert table[2].endswith(damage.DROPPED)
    assert table[4].startswith("3 sweeps: ")


def test_locate_reads_raw_chains(momp, simulate):
    samples = all_samples(simulate("--sweeps 2"))
    for chain in range(4):
        samples[:, 3 - chain].tofile(f"{chain}.dat")
    raw = "0.dat 1.dat 2.dat 3.dat --per-chain --setup s.json --datatype fc32 --chain-order 3,2,1,0"
    assert momp(f"locate {raw} --json {FAST}") == momp(f"locate a --json {FAST}")


def test_jobs_give_the_same_results_across_different_setups(momp, simulate):
    simulate("--sweeps 3")
    simulate("--sweeps 2 --element half-space", "b")
    alone = momp(f"locate a b a --json {FAST}")
    assert momp(f"locate a b a --json {FAST} --jobs 2") == alone
    assert "".join(json.loads(line)["recording"][0] for line in alone.splitlines()) == "aaabbaaa"


def test_a_cluster_gives_the_same_results(momp, simulate, scheduler):
    simulate("--sweeps 6")
    there = momp(f"locate a --json {FAST} --scheduler {scheduler}")
    assert there == momp(f"locate a --json {FAST}")


def test_a_bad_recording_stops_locate_before_any_output(momp, simulate):
    simulate("--sweeps 1")
    assert "missing: cannot be read" in momp(f"locate a missing --output log.csv {FAST}", 2)
    assert "max_paths is 0" in momp(f"locate a --max-paths 0 --output log.csv {FAST}", 2)
    assert not Path("log.csv").exists()


@pytest.mark.parametrize("name", ["log.jsonl", "log.csv"])
def test_a_campaign_resumes_from_any_point(momp, simulate, name):
    simulate("--sweeps 2")
    simulate("--sweeps 2 --seed 1", "b")
    line, log = f"locate a b {FAST} --output {name}", Path(name)
    summary, whole = momp(line), log.read_bytes()
    assert [result.sweep for result in read_log(log)] == [0, 1, 0, 1]
    for size in (5, len(whole) // 2, len(whole) - 1, len(whole)):
        log.write_bytes(whole[:size])
        assert (momp(line), log.read_bytes()) == (summary, whole)


def test_a_log_of_other_work_is_not_resumed(momp, simulate):
    simulate("--sweeps 3")
    line, log = f"locate a {FAST} --output log.jsonl", Path("log.jsonl")
    momp(line)
    assert "max_paths None, not 2" in momp(f"{line} --max-paths 2", 2)
    assert "offset None, not 0" in momp(f"{line} --offset 0", 2)
    log.write_text(log.read_text().partition("\n")[2])
    assert "has been edited" in momp(line, 2)
    simulate("--sweeps 3 --seed 1 --force")
    assert "samples" in momp(line, 2)
    momp(f"{line} --force")
    assert len(list(read_log(log))) == 3
