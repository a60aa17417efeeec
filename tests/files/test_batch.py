import gc
import os
import tracemalloc
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtfilter as rt
from rtfilter.files.workers import LocalWorkers, worth_starting
from tests.io.audio.builders import noise

NAMES = ["a.wav", "B.WAV", "deep/a.wav", "deep/er/c.flac"]


@pytest.fixture(autouse=True)
def tapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(NAMES):
        (path := Path("tapes", name)).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, noise(500, seed=seed), 8000)
    Path("tapes/notes.txt").write_text("not audio")
    Path("tapes/._a.wav").write_text("what macOS leaves on a memory card")


def tree(folder):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())


def same(first, second):
    return np.array_equal(soundfile.read(first)[0], soundfile.read(second)[0])


def statuses(results):
    return [result["status"] for result in results]


def test_a_tree_in_parallel_with_one_bad_file_then_resumed(cli):
    Path("tapes/bad.wav").touch()
    run = cli("apply", "bypass", "tapes", "-o", "out", "--recursive", "--jobs", 2, "--json")
    assert (run.status, run.json["done"], run.json["failed"]) == (1, 4, 1)
    assert "bad.wav" in run.err
    assert tree("out") == sorted(NAMES)
    assert all(same(Path("tapes", name), Path("out", name)) for name in NAMES)
    Path("tapes/bad.wav").unlink()
    Path("out/a.wav").unlink()
    run = cli("apply", "bypass", "tapes", "-o", "out", "-r", "-j1", "--skip-existing")
    assert (run.status, run.out.splitlines()[-1]) == (0, "1 done, 3 skipped, 0 failed.")


def test_detect_takes_a_folder_and_writes_nothing(cli):
    before = tree(".")
    files = cli("detect", "tapes", "-j1", "--json").json["files"]
    assert [(Path(each["input"]).as_posix(), each["tones"]) for each in files] == [
        ("tapes/B.WAV", []),
        ("tapes/a.wav", []),
    ]
    assert tree(".") == before


def test_existing_outputs_need_force():
    assert statuses(rt.process_files("tapes", "out")) == ["done"] * 2
    assert all(
        "Use force=True to" in result["error"] for result in rt.process_files("tapes", "out")
    )
    assert statuses(rt.process_files("tapes", "out", force=True)) == ["done"] * 2


def test_inputs_of_one_name_keep_their_folders():
    rt.process_files(["tapes/a.wav", "tapes/deep/a.wav", "./tapes/a.wav"], "out", design="bypass")
    assert tree("out") == ["a.wav", "deep/a.wav"]
    assert same("out/deep/a.wav", "tapes/deep/a.wav")


def test_two_inputs_never_claim_one_output():
    soundfile.write("tapes/a.aiff", noise(9), 8000)
    results = rt.process_files("tapes", "out", design="bypass", format="flac", force=True)
    assert statuses(results) == ["done", "done", "failed"]
    assert "both be written" in results[2]["error"]
    assert same("out/a.flac", "tapes/a.aiff")


@pytest.mark.parametrize("option", ["force", "skip_existing"])
def test_no_input_is_overwritten_by_its_own_output_or_anothers(option, symlink):
    content = Path("tapes/deep/a.wav").read_bytes()
    results = rt.process_files("tapes", "tapes", **{option: True})
    assert statuses(results) == ["failed"] * 2
    Path("out").mkdir()
    symlink("../tapes/deep/a.wav", "out/B.WAV")
    results = rt.process_files(["tapes/B.WAV", "tapes/deep/a.wav"], "out", **{option: True})
    assert statuses(results) == ["failed", "done"]
    assert Path("tapes/deep/a.wav").read_bytes() == content


@pytest.mark.parametrize("output", [None, "tapes/out"])
def test_a_second_run_does_not_take_the_firsts_outputs(output):
    first = rt.process_files("tapes", output, recursive=True)
    second = rt.process_files("tapes", output, recursive=True, skip_existing=True)
    assert statuses(second) == ["skipped"] * 4
    assert [each["output"] for each in second] == [each["output"] for each in first]


@pytest.mark.parametrize("more", [[], ["--force"]])
def test_a_named_input_is_not_taken_for_an_earlier_output(cli, more):
    Path("tapes/a.clean.wav").write_bytes(content := Path("tapes/B.WAV").read_bytes())
    command = "clean", "tapes/a.wav", "tapes/a.clean.wav", "-j1", "--json"
    run = cli(*command, *more)
    assert (run.status, statuses(run.json["files"])) == (1, ["failed", "skipped"])
    assert "same file as the input" in run.err and "Passed over" in run.err
    assert statuses(cli(*command, "--skip-existing").json["files"]) == ["skipped"]
    assert Path("tapes/a.clean.wav").read_bytes() == content


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a FIFO")
@pytest.mark.parametrize("command", [["detect"], ["clean"], ["apply", "bypass", "-o", "out"]])
def test_a_pipe_in_a_folder_is_passed_over(cli, command):
    os.mkfifo("tapes/f.wav")
    Path("tapes/g.wav").symlink_to("f.wav")
    run = cli(*command, "tapes", "-j1")
    assert (run.status, run.out.splitlines()[-1]) == (0, "2 done, 2 skipped, 0 failed.")
    assert "f.wav: Passed over, as it is a pipe" in run.err


def test_a_resumed_batch_has_the_findings_of_every_file(cli, monkeypatch):
    hum = 0.1 * np.sin(2 * np.pi * 50 * np.arange(24000) / 8000)
    soundfile.write("tapes/a.wav", hum + np.random.default_rng(0).normal(0, 0.01, 24000), 8000)
    command = "clean", "tapes", "-o", "out", "-j1", "--json"
    first = cli(*command).json["files"]
    assert round(first[1]["sources"][0]["frequency"]) == 50
    Path("out/B.WAV").unlink()
    with monkeypatch.context() as patch:
        patch.setattr("rtfilter.files.batch._examine_again", None)
        resumed = cli(*command, "--skip-existing").json["files"]
    assert resumed == [first[0], first[1] | {"status": "skipped"}]

    Path("out/a.wav").write_text("from elsewhere")
    again = cli(*command, "--skip-existing").json["files"][1]
    assert (again["status"], again["sources"]) == ("skipped", first[1]["sources"])
    assert "examined again" in again["warnings"][0]
    assert (Path("out/a.wav").read_text(), tree("out")) == ("from elsewhere", ["B.WAV", "a.wav"])


def test_any_executor_filters_and_progress():
    soundfile.write("tapes/other-rate.wav", noise(9), 16000)
    seen = []
    with ThreadPoolExecutor(2) as threads:
        results = rt.process_files(
            [Path("tapes"), "missing.wav"],
            Path("out"),
            design=rt.Filter.from_taps([0.5], 8000),
            subtype="FLOAT",
            executor=threads,
            progress=seen.append,
        )
    assert statuses(results) == ["done", "done", "failed", "failed"]
    assert sorted(map(str, seen)) == sorted(map(str, results))
    assert "16000 Hz" in results[2]["error"]
    assert np.array_equal(
        soundfile.read("out/tapes/a.wav")[0], soundfile.read("tapes/a.wav")[0] / 2
    )


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"metod": "fir"}, "method"),
        ({"design": "bypass", "method": "fir"}, "for cleaning"),
        ({"design": 5}, "a Filter or a list of Filters"),
        ({"force": True, "skip_existing": True}, "Give one"),
        ({"format": "wax"}, "wav"),
        ({"inputs": "."}, "Add recursive=True"),
        ({"inputs": [5]}, "paths"),
    ],
)
def test_bad_arguments_stop_it_before_any_file(arguments, reason):
    with pytest.raises(rt.Error, match=reason):
        rt.process_files(**{"inputs": "tapes", "output": "out"} | arguments)
    assert not Path("out").exists()


def test_a_worker_that_dies_fails_only_its_own_job():
    with LocalWorkers(1) as workers:
        fatal, later = workers.submit(os._exit, 1), workers.submit(abs, -3)
        assert isinstance(fatal.exception(), BrokenExecutor)
        assert later.result() == 3


def test_a_dask_cluster_on_loopback(cli):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        command = "clean", "tapes", "-r", "-o", "out", "--cluster", cluster.scheduler_address
        assert cli(*command, "--json").json["done"] == 4
        Path("out/a.wav").unlink()
        assert cli(*command, "--force").status == 0
    assert all(same(Path("tapes", name), Path("out", name)) for name in NAMES)


@pytest.mark.parametrize(
    ("name", "megabytes", "count", "processes"),
    [("a.wav", 1, 3, 1), ("a.wav", 0, 40, 3), ("a.wav", 100, 2, 4), ("a.opus", 1, 3, 4)],
)
def test_a_small_batch_starts_fewer_processes(
    tmp_path, monkeypatch, name, megabytes, count, processes
):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(4), raising=False)
    with (tmp_path / name).open("wb") as file:
        file.truncate(megabytes << 20)
    assert worth_starting([str(tmp_path / name)] * count) == processes


def test_a_finished_file_leaves_no_audio_for_the_garbage_collector(tmp_path):
    """Commands collect so seldom that a batch's memory would grow with each file."""
    time = np.arange(32000) / 8000
    hum = 0.1 * np.sin(2 * np.pi * 50 * time) + np.random.default_rng(0).normal(0, 0.01, len(time))
    soundfile.write(source := tmp_path / "in.wav", hum, 8000)
    rt.process_files(source)
    gc.disable()
    tracemalloc.start()
    try:
        rt.process_files(source, force=True)
        held = tracemalloc.get_traced_memory()[0]
        gc.collect()
        assert held - tracemalloc.get_traced_memory()[0] < len(hum)  # a quarter of it as float32
    finally:
        tracemalloc.stop()
        gc.enable()
