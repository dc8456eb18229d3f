import threading
import time

import numpy as np
import pytest

from support.parts import Count, Gate, Hoarder, Late, graph_of, wait_until
from tapmill import blocks
from tapmill.runtime import Block, FixedPoint, Function, Graph, TapmillError
from tapmill.runtime.links.sender import WINDOW_MESSAGES

X = np.random.default_rng(0).normal(size=20_000)
each_placement = pytest.mark.parametrize("placement", [None, "single", "threads", "processes"])
SMALL = {"chunk_samples": 300}


@each_placement
@pytest.mark.parametrize("causal", [False, True])
def test_branches_line_up_where_they_join(placement, causal):
    out = blocks.ArraySink()
    links = ["x -> a -> b -> add -> out", "x -> c -> add.input2", "x -> add.input3"]
    parts = {"a": Late(700), "b": Late(11), "c": Late(5), "add": blocks.Add(3)}
    graph_of(links, SMALL | {"causal": causal}, x=X, out=out, **parts).run(placement)
    expected = np.concatenate([np.zeros(711), X[:-711]]) if causal else X
    np.testing.assert_allclose(out.array, 3 * expected)


@pytest.mark.parametrize("length", [0, 1, 699, 700, 701])
def test_a_stream_shorter_than_the_latency_keeps_its_length(length):
    out = blocks.ArraySink()
    graph_of(["x -> late -> out"], x=X[:length], late=Late(700), out=out).run()
    np.testing.assert_array_equal(out.array, X[:length])


@each_placement
def test_a_branch_that_holds_back_much_does_not_deadlock_the_join(placement):
    x, out = np.arange(4e6), blocks.ArraySink()
    links = ["x -> hoard -> add -> out", "x -> add.input2"]
    graph_of(links, x=x, hoard=Hoarder(3_000_000), add=blocks.Add(), out=out).run(placement)
    np.testing.assert_array_equal(out.array, 2 * x)


def test_holding_back_more_than_declared_is_named():
    links = ["x -> hoard -> add -> out", "x -> add.input2"]
    parts = {"hoard": Hoarder(3_000_000, declares=False), "add": blocks.Add()}
    with pytest.raises(TapmillError, match=r"stalled.*hoard"):
        graph_of(links, x=np.arange(4e6), out=blocks.ArraySink(), **parts).run("single")


def test_a_stream_may_return_to_a_worker_that_it_left():
    graph, out = Graph(chunk_samples=100), blocks.ArraySink()
    graph.add("x", blocks.ArraySource(X), worker="a")
    graph.add("there", blocks.Gain(factor=2), worker="b")
    graph.add("back", blocks.Add(), worker="a")
    graph.add("out", out, worker="b")
    graph.link("x -> there -> back -> out", "x -> back.input2")
    graph.run()
    np.testing.assert_array_equal(out.array, 3 * X)


@each_placement
def test_an_endless_source_stops_when_the_finite_one_ends(placement):
    out = blocks.ArraySink()
    links = ["x -> add -> out", "count -> gain -> add.input2"]
    parts = {"count": Count(), "gain": blocks.Gain(), "add": blocks.Add()}
    graph_of(links, SMALL, x=X, out=out, **parts).run(placement)
    np.testing.assert_array_equal(out.array, X + np.arange(len(X)))


@each_placement
def test_a_shorter_input_goes_on_as_zeros_where_the_block_allows(placement):
    out, links = blocks.ArraySink(), ["x -> add -> out", "y -> add.input2"]
    graph_of(links, SMALL, x=X[:777], y=X, add=blocks.Add(), out=out).run(placement)
    np.testing.assert_array_equal(out.array, np.concatenate([2 * X[:777], X[777:]]))


def test_otherwise_inputs_of_different_length_are_refused():
    class Strict(blocks.Add):
        pads_inputs = False

    links = ["x -> add -> out", "y -> add.input2"]
    with pytest.raises(
        TapmillError, match="'input1' ended after 777 samples, but 'input2' goes on"
    ):
        graph_of(links, SMALL, x=X[:777], y=X, add=Strict(), out=blocks.ArraySink()).run()


def test_a_stalled_consumer_slows_the_source_and_loses_nothing():
    count, gate, other = Count(), Gate(), blocks.ArraySink()
    graph = graph_of(
        ["count -> gate", "count -> other"], SMALL, count=count, gate=gate, other=other
    )
    with graph.start("threads") as run:
        assert gate.reached.wait(60)
        time.sleep(0.5)
        assert count.given <= (WINDOW_MESSAGES + 4) * 300
        gate.opened.set()
        wait_until(lambda: count.given > 30_000)
    np.testing.assert_array_equal(np.concatenate(gate.chunks)[:, 0], np.arange(count.given))
    assert run.statistics()["other"]["items"] == count.given


def test_a_lossy_link_drops_and_counts_instead_of_waiting():
    gate, out = Gate(), blocks.ArraySink()
    with graph_of(["x ~> gate", "x -> out"], SMALL, x=X, gate=gate, out=out).start() as run:
        wait_until(lambda: run.statistics()["out"]["items"] == len(X))
        gate.opened.set()
    dropped = run.statistics()["x"]["dropped_items"]
    assert dropped > 0 and dropped + sum(map(len, gate.chunks)) == len(X)


@each_placement
def test_a_failure_ends_the_run_naming_block_and_cause(placement, tmp_path):
    def fragile(chunk):
        if chunk.max() > 5000:
            raise ZeroDivisionError("too far")
        return chunk

    (path := tmp_path / "out.npy").write_text("earlier")
    parts = {"count": Count(), "weak": Function(fragile), "out": blocks.Write(path)}
    with pytest.raises(TapmillError, match=r"^weak: ZeroDivisionError: too far$"):
        graph_of(["count -> weak -> out"], SMALL, **parts).run(placement)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_a_finished_branch_is_not_kept_if_another_fails(tmp_path):
    gate = Gate()
    parts = {"out": blocks.Write(tmp_path / "out.npy"), "gate": gate}
    run = graph_of(["x -> out", "y -> gate"], x=X, y=X, **parts).start()
    wait_until(lambda: run.statistics()["out"]["items"] == len(X))
    threading.Timer(0.2, gate.opened.set).start()
    run.abort()
    assert not list(tmp_path.iterdir())


def test_a_block_that_is_stuck_cannot_hold_up_an_abort():
    gate = Gate()
    run = graph_of(["count -> gate"], count=Count(), gate=gate).start()
    assert gate.reached.wait(60)
    run.abort()
    with pytest.raises(TapmillError, match="interrupted"):
        run.wait()
    assert not gate.chunks
    gate.opened.set()


@each_placement
def test_live_parameters_change_and_bad_values_are_refused(placement):
    out = blocks.ArraySink()
    parts = {"count": Count(), "gain": blocks.Gain(), "late": Late(1)}
    with graph_of(["count -> gain -> late -> out"], SMALL, out=out, **parts).start(
        placement
    ) as run:
        wait_until(lambda: run.statistics().get("out", {}).get("items", 0) > 10)
        with pytest.raises(TapmillError, match="gain_db must be 200 or less"):
            run.set("gain.gain_db", 500)
        with pytest.raises(TapmillError, match="cannot change"):
            run.set("late.samples", 2)
        with pytest.raises(TapmillError, match="did you mean 'gain_db'"):
            run.set("gain.gain", 2)
        run.set("gain.gain_db", "20 dB")
        assert run.get("gain.gain_db") == 20
        so_far = run.statistics()["count"]["items"]
        wait_until(lambda: run.statistics()["out"]["items"] > so_far + 20_000)
    assert out.array[5] == 5 and out.array[-1] == pytest.approx(10 * (len(out.array) - 1))


def test_a_graph_can_be_checked_changed_and_run_again():
    late, out = Late(3), blocks.ArraySink()
    graph = graph_of(["x -> late -> out"], {"causal": True}, x=X, late=late, out=out)
    assert graph.check()["late"].outputs["output"].lag == 3
    for late.samples in (1, 2):
        graph.run()
        np.testing.assert_array_equal(out.array[late.samples :], X[: -late.samples])


def test_by_default_reading_processing_and_writing_have_workers_of_their_own():
    parts = {"a": Late(1), "b": Late(1), "out": blocks.ArraySink()}
    plans = graph_of(["x -> a -> b -> out"], x=X, **parts).check()
    assert [plan.worker for plan in plans.values()] == ["x", "main", "main", "out"]


def test_the_longest_graph_runs():
    out = blocks.ArraySink()
    middle = {f"gain{index}": blocks.Gain(factor=-1) for index in range(510)}
    graph = Graph.series({"x": blocks.ArraySource(X), **middle, "out": out})
    graph.run()
    np.testing.assert_array_equal(out.array, X)
    with pytest.raises(TapmillError, match="too many blocks"):
        graph.add("extra", blocks.Gain())
    with pytest.raises(TapmillError, match="too many workers"):
        graph.run("threads")


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (["x -> add -> gain -> out", "gain -> add.input2"], "cycle: (add -> gain|gain -> add) ->"),
        (["x -> add -> gain -> out"], "nothing is linked to the input 'add.input2'"),
        (
            ["x -> add -> out", "x -> add.input2", "x -> gain"],
            "output of 'gain' is linked to nothing",
        ),
        (["x -> add", "gain -> add"], "both x.output and gain.output are linked to add.input1"),
        (["x -> gian"], "did you mean 'gain'"),
        (["x -> add.input3"], "unknown port"),
        (["x -> gain.output"], "'gain.output' is not an input"),
        (["out -> gain"], "'out' has no output"),
        (["x gain"], "from -> to"),
        (["x -> -> gain"], "from -> to"),
    ],
)
def test_a_bad_shape_is_refused_by_name(links, message):
    parts = {"add": blocks.Add(), "gain": blocks.Gain(), "out": blocks.ArraySink()}
    with pytest.raises(TapmillError, match=message):
        graph_of(links, x=X, **parts).run()


@each_placement
def test_mismatched_rates_are_refused_before_anything_is_written(placement, tmp_path):
    x, y = blocks.ArraySource(X, 48000), blocks.ArraySource(X, 44100)
    parts = {"add": blocks.Add(), "out": blocks.Write(tmp_path / "out.wav")}
    with pytest.raises(TapmillError, match=r"add: .*44100 Hz and 48000 Hz; add a resampler"):
        graph_of(["x -> add -> out", "y -> add.input2"], x=x, y=y, **parts).run(placement)
    assert not list(tmp_path.iterdir())


def test_writing_over_an_input_or_another_output_is_refused(tmp_path):
    np.save(path := tmp_path / "x.npy", X)
    (alias := tmp_path / "alias.npy").symlink_to(path)
    with pytest.raises(TapmillError, match="is also an input"):
        Graph.series({"in": blocks.Read(path), "out": blocks.Write(alias)}).run()
    with pytest.raises(TapmillError, match="both 'a' and 'b' write"):
        graph_of(["x -> a", "x -> b"], x=X, a=blocks.Write(path), b=blocks.Write(alias)).run()


def test_a_fixed_point_run_names_the_block_that_cannot_honour_it():
    parts = {"late": Late(1), "out": blocks.ArraySink()}
    with pytest.raises(TapmillError, match="late: it cannot run in fixed point"):
        graph_of(["x -> late -> out"], {"fixed": FixedPoint()}, x=X, **parts).check()


def test_output_that_breaks_the_declared_format_is_blamed_on_its_block():
    class Liar(Block):
        def process(self, chunk):
            return np.hstack([chunk, chunk])

    with pytest.raises(TapmillError, match=r"liar: its output: .* does not fit"):
        graph_of(["x -> liar -> out"], x=X, liar=Liar(), out=blocks.ArraySink()).run()


@each_placement
def test_frames_cross_links(placement):
    frames, out = np.random.default_rng(1).random((5, 7, 9, 3)), blocks.ArraySink()
    source = blocks.ArraySource(frames, kind="image")
    Graph.series({"in": source, "gain": blocks.Gain(factor=2), "out": out}).run(placement)
    np.testing.assert_array_equal(out.array, 2 * frames)
