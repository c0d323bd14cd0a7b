"""Adaptive values and sets, away from any scene."""

import gc
import threading
import weakref

import numpy as np
import pytest

from esper3d.engine import Cell, CellSet


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, *arguments):
        self.calls += 1
        return self.function(*arguments)


def test_a_cell_is_computed_when_it_is_read_and_only_after_a_change():
    source, double = Cell(1), Counted(lambda value: 2 * value)
    doubled = source.map(double)
    for source.value in range(10):
        assert double.calls == 0
    assert (doubled.value, doubled.value, double.calls) == (18, 18, 1)
    source.value = 9
    assert (doubled.value, double.calls) == (18, 1)


def test_a_diamond_is_evaluated_once_and_a_change_to_no_effect_stops():
    source, add, name = Cell(1), Counted(lambda a, b: a + b), Counted(str)
    total = Cell.combine(add, source.map(lambda value: value + 1), source.map(lambda value: -value))
    text = total.map(name)
    assert text.value == "1"
    source.value = 5
    assert (text.value, add.calls, name.calls) == ("1", 2, 1)


def test_bind_follows_only_the_cell_that_is_chosen():
    use_left, left, right = Cell(True), Cell(1), Cell(2)
    invert = Counted(lambda value: 1 / value)
    inverse = left.map(invert)
    chosen = use_left.bind(lambda flag: inverse if flag else right)
    assert chosen.value == 1
    left.value, use_left.value = 0, False
    assert (chosen.value, invert.calls) == (2, 1)
    with pytest.raises(ValueError, match="must be a Cell"):
        _ = left.bind(lambda value: value).value


def test_an_array_that_is_changed_in_place_and_assigned_counts_as_changed():
    source = Cell(np.zeros(3))
    total = source.map(np.sum)
    assert total.value == 0
    source.value += 1
    assert total.value == 3


def test_a_transaction_shows_whole_or_not_at_all():
    here, there = Cell(10), Cell(0)
    total = Cell.combine(lambda a, b: (a, b), here, there)
    with Cell.transaction():
        here.value -= 3
        here.value -= 1
        assert (here.value, total.value) == (6, (10, 0))
        there.value += 4
    assert total.value == (6, 4)

    def fail():
        with Cell.transaction():
            here.value = 99
            raise KeyError

    with Cell.transaction():
        there.value = 5
        with pytest.raises(KeyError):
            fail()
    assert total.value == (6, 5)


def test_another_thread_never_sees_half_a_transaction():
    left, right = Cell(0), Cell(0)
    total = Cell.combine(lambda a, b: a + b, left, right)

    def write():
        for step in range(5000):
            with Cell.transaction():
                left.value, right.value = step, -step

    writer, seen = threading.Thread(target=write), set()
    writer.start()
    while writer.is_alive():
        seen.add(total.value)
    assert seen | {total.value} == {0}


def test_a_chain_of_any_length_is_evaluated_once_a_link():
    source = last = Cell(0)
    step = Counted(lambda value: value + 1)
    for _ in range(50_000):
        last = last.map(step)
    assert (last.value, step.calls) == (50_000, 50_000)
    source.value = 1
    assert (last.value, step.calls) == (50_001, 100_000)


def test_a_function_that_reads_many_deep_cells_is_not_started_for_each():
    ends = [Cell(0) for _ in range(200)]
    for _ in range(40):
        ends = [end.map(lambda value: value + 1) for end in ends]
    add = Counted(lambda: sum(end.value for end in ends))
    assert Cell.computed(add).map(int).value == 8000
    assert add.calls <= 2


def test_a_failure_is_raised_to_the_reader_and_tried_again():
    source, is_broken = Cell(0), [True]
    inverse = source.map(lambda value: 1 / value)

    def guarded():
        try:
            return inverse.value
        except ZeroDivisionError:
            return None

    safe = Cell.computed(guarded)
    with pytest.raises(ZeroDivisionError):
        _ = inverse.value
    assert safe.value is None
    source.value = 2
    assert safe.value == 0.5
    flaky = source.map(lambda value: value / (not is_broken)).map(int)
    with pytest.raises(ZeroDivisionError):
        _ = flaky.value
    is_broken.clear()
    assert flaky.value == 2


def test_an_interrupt_leaves_cells_usable():
    interrupts = [KeyboardInterrupt]

    def compute(value):
        if interrupts:
            raise interrupts.pop()
        return value

    cell = Cell(1).map(compute).map(str)
    with pytest.raises(KeyboardInterrupt):
        _ = cell.value
    assert cell.value == "1"


@pytest.mark.parametrize("length", [1, 100])
def test_a_cycle_is_an_error_until_it_is_opened(length):
    is_closed = Cell(True)
    last = Cell.computed(lambda: last.value if is_closed.value else 0)
    for _ in range(length):
        last = last.map(lambda value: value + 1)
    with pytest.raises(ValueError, match="depends on itself"):
        _ = last.value
    is_closed.value = False
    assert last.value == length


def test_only_an_input_can_be_set_and_not_from_a_function():
    source = Cell(1)
    with pytest.raises(AttributeError, match="computed"):
        source.map(str).value = "2"
    with pytest.raises(ValueError, match="cannot be changed"):
        _ = Cell.computed(lambda: setattr(source, "value", 2)).value


def test_a_source_does_not_keep_what_was_derived_from_it():
    source = Cell(1)
    for _ in range(1000):
        derived = source.map(str)
        assert derived.value == "1"
    reference, derived = weakref.ref(derived), None
    gc.collect()
    assert reference() is None
    assert len(source._readers) < 50


@pytest.mark.parametrize("seed", range(20))
def test_random_graphs_agree_with_plain_evaluation(seed):
    rng, values = np.random.default_rng(seed), [0] * 4
    cells, plain = [Cell(0) for _ in values], [lambda at=at: values[at] for at in range(4)]
    for _ in range(12):
        a, b, c = rng.integers(len(cells), size=3)
        cells.append(Cell.computed(lambda a=a, b=b, c=c: cells[b].value + 1 if cells[a].value % 2 else cells[c].value))
        plain.append(lambda a=a, b=b, c=c: plain[b]() + 1 if plain[a]() % 2 else plain[c]())
    for _ in range(100):
        written, read = rng.integers(4), rng.integers(len(cells))
        cells[written].value = values[written] = int(rng.integers(4))
        assert cells[read].value == plain[read]()


def test_a_derived_set_looks_only_at_the_members_that_changed():
    numbers, halve = CellSet(range(1000)), Counted(lambda number: number // 2)
    halves = numbers.map(halve)
    assert len(halves) == 500
    numbers.discard(0)
    assert 0 in halves
    numbers.discard(1)
    numbers.add(5000)
    assert (0 in halves, 2500 in halves, halve.calls) == (False, True, 1001)


def test_a_filter_follows_the_cells_that_it_read_for_each_member():
    health = {name: Cell(1) for name in "abc"}
    is_alive = Counted(lambda name: health[name].value > 0)
    alive = CellSet(health).filter(is_alive)
    count = Cell.computed(lambda: len(alive))
    assert count.value == 3
    health["b"].value = 0
    assert (count.value, list(alive), is_alive.calls) == (2, ["a", "c"], 4)


def test_sets_unite_follow_a_cell_and_take_part_in_transactions():
    listed, extra = Cell([1, 2]), CellSet([2, 3])
    both = CellSet.of(listed) | extra
    assert both.value == {1, 2, 3}
    with Cell.transaction():
        listed.value = [4]
        extra.value = {2, 5}
        assert (both.value, extra.value, 5 in extra, len(extra)) == ({1, 2, 3}, {2, 5}, True, 2)
    assert both.value == {2, 4, 5}
    with pytest.raises(AttributeError, match="derived"):
        both.add(1)


def test_a_read_in_a_transaction_does_not_go_through_its_other_writes():
    hashed = Counted(id)

    class Member:
        def __hash__(self):
            return hashed(self)

    members = CellSet([0])
    with Cell.transaction():
        for member in [Member() for _ in range(200)]:
            assert member not in members
            members.add(member)
        assert hashed.calls < 2000
        with Cell.transaction():
            members.discard(member)
            members.discard(0)
            assert (member in members, len(members)) == (False, 199)
