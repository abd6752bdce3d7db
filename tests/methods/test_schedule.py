"""The scheduler, on tasks that only write down their turns."""

import logging

import pytest

from flowbound.core.run import Run
from flowbound.heuristics.backoff import Backoff
from flowbound.methods.schedule import Schedule, Task, deadline, in_steps, is_past


class Desk(Run):
    """A run whose clock moves only when a task says so."""

    seconds = 0.0

    def __init__(self, **limits):
        super().__init__(lambda solution: 0.0, **limits)
        self.turns = ""

    def task(self, letter, steps=1000, seconds=0.0, **more):
        def work():
            for _ in range(steps):
                self.turns += letter
                self.seconds += seconds
                self.step()
                yield

        return Task(letter, in_steps(work()), **more)


def test_equal_tasks_alternate_until_each_is_done():
    run = Desk()
    schedule = Schedule(run, [run.task("a", 2), run.task("b", 4)])
    schedule.work()
    assert run.turns == "ababbb"
    assert not schedule.unfinished
    assert not schedule.step()


def test_turns_follow_the_shares_and_the_work_of_each_step():
    run = Desk(max_iterations=13)
    Schedule(run, [run.task("a", share=2), run.task("b", share=10, work=lambda: 20)]).work()
    assert run.turns == "aabaaaabaaaab"


def test_a_share_may_change_between_rounds():
    run = Desk(max_iterations=8)
    growing = run.task("b", share=lambda: run.turns.count("a"))
    Schedule(run, [run.task("a"), growing]).work()
    assert run.turns == "ababbabb"


def test_a_task_that_is_not_ready_saves_nothing_and_may_wake():
    run = Desk()
    sleeper = run.task("b", ready=lambda: 3 <= run.turns.count("a") < 5)
    schedule = Schedule(run, [run.task("a", 6), sleeper])
    schedule.work()
    assert run.turns == "aaababaa"
    assert schedule.unfinished == [sleeper]
    run.turns = "aaa"
    assert schedule.step()
    assert run.turns == "aaab"


def fruitless(run, backoff, **more):
    def step():
        run.turns += "b"
        backoff.record(gained=False)
        return run.turns.count("b") < 6

    return Task("b", step, backoff=backoff, **more)


def test_a_fruitless_task_rests_ever_longer_but_never_leaves_the_run_idle():
    run = Desk()
    Schedule(run, [run.task("a", 11), fruitless(run, Backoff(wait=1))]).work()
    assert run.turns == "aab" + "aab" + "aaab" + "aaaab" + "bb"


def test_a_backoff_stays_within_its_range():
    backoff = Backoff(growth=2, shortest=2, longest=10)
    rests = []
    for gained in (False, False, False, False, True, True, True):
        backoff.record(gained)
        rests.append(backoff.rest)
    assert rests == [1, 3, 7, 10, 5, 2.5, 2]
    assert [backoff.due() for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize(("limit", "turns"), [(None, "ababab"), (100, "aaabbb")])
def test_the_clock_ends_a_rest_only_without_an_iteration_limit(limit, turns):
    run = Desk(max_iterations=limit)
    resting = fruitless(run, Backoff(wait=50), overdue=lambda: True)
    Schedule(run, [run.task("a", 3), resting]).work()
    assert run.turns[:6] == turns


def test_by_the_clock_tasks_get_their_shares_of_the_time():
    run = Desk(time_limit=20)
    tasks = [run.task("a", seconds=0.1), run.task("b", 5000, seconds=0.01, share=3)]
    Schedule(run, tasks, by_clock=True).work()
    assert 0.1 * run.turns.count("a") == pytest.approx(5, abs=0.2)
    assert 0.01 * run.turns.count("b") == pytest.approx(15, abs=0.2)


@pytest.mark.parametrize("seconds", [0.0, 0.001, 5.0])
def test_at_an_iteration_limit_the_clock_has_no_say(seconds):
    run = Desk(max_iterations=6)
    Schedule(run, [run.task("a", seconds=seconds), run.task("b", share=2)], by_clock=True).work()
    assert run.turns == "abbabb"


def test_work_pauses_and_a_task_may_join():
    run = Desk()
    schedule = Schedule(run, [run.task("a", 4)])
    schedule.work(until=lambda: len(run.turns) == 2)
    schedule.add(run.task("b", 1))
    schedule.work()
    assert run.turns == "aaaba"


def test_the_log_tells_each_change_once(caplog):
    run = Desk()
    with caplog.at_level(logging.DEBUG, "flowbound.methods.schedule"):
        Schedule(run, [run.task("a", 3), run.task("b", 1, backoff=Backoff(wait=2))]).work()
    told = [message.partition(" (")[0] for message in caplog.messages]
    assert told[:4] == ["a runs", "b rests", "b runs", "a is done"]


def test_a_phase_takes_its_share_of_what_is_left():
    run = Desk(time_limit=10)
    run.seconds = 2.0
    over = deadline(run, 0.5)
    run.seconds = 5.9
    assert not over()
    assert is_past(run, 0.5)
    run.seconds = 6.1
    assert over()


def test_at_an_iteration_limit_a_phase_counts_iterations_or_has_no_end():
    run = Desk(time_limit=10, max_iterations=100)
    endless = deadline(run, 0.5)
    counted = deadline(run, 0.5, count_iterations=True)
    run.seconds = 9.0
    assert not is_past(run, 0.5)
    assert not counted()
    run.iteration = 51
    assert counted()
    assert not endless()
