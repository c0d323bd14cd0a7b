import copy
import pickle

import esper
import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.components import Animator, Camera, Channel, Clip, Morph, Parent, Skin, Transform
from esper3d.engine import Cell
from esper3d.systems import install
from tests.animation_tools import assert_shows, random_character, sample, slerp, value_of

SLIDE = Clip("slide", [Channel(0, "position", [0, 2], [(0, 0, 0), (2, 0, 0)])])
LIFT = Clip("lift", [Channel(0, "position", [0], [(0, 4, 0)])])
GROW = Clip("grow", [Channel(0, "scale", [0, 1], [(3, 3, 3), (3, 3, 3)])])


def puppet():
    entity = esper.create_entity(transform := Transform((0, 0, 8)))
    esper.add_component(entity, animator := Animator([SLIDE, LIFT, GROW], [entity]))
    return animator, transform


@pytest.mark.parametrize("seed", range(12))
def test_random_clips_are_sampled_as_the_specification_says(scene, seed):
    rng = np.random.default_rng(seed)
    _, animator, _ = random_character(rng)
    for clip in animator.clips:
        animator.play(clip.name, loop=False)
        for time in (*rng.uniform(-0.2, 3, 4), *clip.channels[0].times):
            animator.seek(time)
            assert_shows(animator, clip, time)
        animator.play(clip.name, speed=1.7)
        for step in range(1, 8):
            scene.clock.advance(0.31)
            assert_shows(animator, clip, step * 0.31 * 1.7 % clip.duration)


def test_rotation_goes_the_short_way_at_an_even_pace(scene):
    entity = esper.create_entity(transform := Transform())
    clip = Clip("turn", [Channel(0, "rotation", [0, 1], [(0, 0, 0, 1), (0, 0, -(0.75**0.5), -0.5)])])
    esper.add_component(entity, animator := Animator([clip], [entity]))
    animator.play("turn")
    animator.seek(0.25)
    assert_allclose(transform.world[:3, 0], (0.75**0.5, 0.5, 0), atol=1e-12)  # a quarter of 120 degrees


def test_time_loops_ends_and_runs_backwards(scene):
    animator, transform = puppet()
    assert (animator.clip, animator.playing, animator.finished) == (None, False, False)
    animator.play("slide")
    scene.clock.advance(2.5)
    assert (animator.time, transform.position.x, animator.finished) == (0.5, 0.5, False)
    animator.speed = -2
    scene.clock.advance(0.5)
    assert animator.time == transform.position.x == 1.5
    animator.loop = False
    scene.clock.advance(9)
    assert (animator.time, transform.position.x, animator.finished, animator.playing) == (0, 0, True, False)
    animator.speed = 1
    scene.clock.advance(1)
    assert transform.position.x == 1
    animator.play(0, loop=False, speed=-1)
    assert transform.position.x == 2
    animator.seek(7)
    assert animator.time == 2


def test_a_pause_holds_the_clip_and_the_fade(scene):
    animator, transform = puppet()
    animator.play("lift", fade=2)
    scene.clock.advance(1)
    animator.pause()
    scene.clock.advance(5)
    assert (animator.paused, transform.position.tolist()) == (True, [0, 2, 4])
    animator.resume()
    scene.clock.advance(0.5)
    assert transform.position.tolist() == [0, 3, 2]


def test_setting_the_clock_back_revives_a_finished_clip(scene):
    animator, transform = puppet()
    animator.play("slide", loop=False)
    scene.clock.advance(5)
    scene.clock.time = 0.5
    scene.clock.advance(0.5)
    assert transform.position.x == animator.time == 1


def test_process_plays_by_real_time(scene):
    animator, transform = puppet()
    animator.play("slide", loop=False, speed=0.01)
    esper.process()
    esper.process()
    assert 0 < transform.position.x == pytest.approx(scene.clock.time * 0.01)


def test_what_a_new_clip_lacks_goes_back_to_rest_and_is_then_the_games(scene):
    animator, transform = puppet()
    transform.scale = 2
    animator.play("lift")
    animator.play("grow", fade=1)
    scene.clock.advance(0.25)
    assert (transform.position.tolist(), transform.scale.x) == ([0, 3, 2], 2.25)
    scene.clock.advance(1)
    assert (transform.position.tolist(), transform.scale.x) == ([0, 0, 8], 3)
    transform.position = (5, 5, 5)
    animator.stop(fade=1)
    scene.clock.advance(0.5)
    assert (transform.position.tolist(), transform.scale.x, animator.clip) == ([5, 5, 5], 2.5, None)
    scene.clock.advance(0.5)
    assert transform.scale.x == 2


@pytest.mark.parametrize("seed", range(6))
def test_interrupted_fades_blend_all_their_clips(scene, seed):
    _, animator, _ = random_character(np.random.default_rng(seed))
    keyed = [{(each.target, each.path): each for each in clip.channels} for clip in animator.clips]
    rest = {key: value_of(animator.targets[key[0]], key[1]) for channels in keyed for key in channels}
    for name, fade in zip("abc", (0, 1, 0.5), strict=True):
        animator.play(name, fade=fade, loop=False)
        scene.clock.advance(0.2)
    for key, value in rest.items():
        expected = value
        for channels, time, share in zip(keyed, (0.6, 0.4, 0.2), (1, 0.4, 0.4), strict=True):
            own = sample(channels[key], time) if key in channels else value
            blended = slerp(expected, own, share) if key[1] == "rotation" else expected + (own - expected) * share
            expected = own if share == 1 else blended
        assert_allclose(value_of(animator.targets[key[0]], key[1]), expected, atol=1e-9)
    scene.clock.advance(0.4)
    assert_shows(animator, animator.clips[2], 0.6)


def test_any_number_of_interruptions_never_jumps(scene):
    animator, transform = puppet()
    for turn in range(40):
        before = transform.matrix
        animator.play(turn % 3, fade=3)
        assert_allclose(transform.matrix, before, atol=1e-12)
        scene.clock.advance(0.1)
    animator.stop(fade=1)
    scene.clock.advance(1)
    assert_allclose(transform.matrix, Transform((0, 0, 8)).matrix)


def test_a_write_by_hand_stands_until_the_clip_next_moves(scene):
    animator, transform = puppet()
    animator.play("slide")
    scene.clock.advance(1)
    transform.position = (9, 9, 9)
    esper.process()
    assert transform.world[0, 3] == 9
    scene.clock.advance(0.5)
    assert transform.world[0, 3] == 1.5
    animator.pause()
    transform.position = (7, 7, 7)
    scene.clock.advance(0.5)
    assert transform.world[0, 3] == 7


@pytest.mark.parametrize("halt", [Animator.pause, Animator.stop, lambda each: each.play("slide", loop=False)])
def test_one_that_stands_still_leaves_the_frame_standing(scene, halt):
    esper.create_entity(Transform(), Camera())
    animator, _ = puppet()
    animator.play("slide")
    halt(animator)
    scene.clock.advance(3)
    view = scene.view()
    scene.clock.advance(1)
    assert scene.view() is view
    assert not scene._steps._animation._players.any_runs


def test_it_may_be_played_before_it_has_an_entity_or_a_scene():
    animator = Animator([SLIDE], [entity := esper.create_entity(transform := Transform())])
    animator.play("slide")
    animator.seek(0.5)
    esper.add_component(entity, animator)
    install().clock.advance(1)
    assert transform.position.x == animator.time == 1.5


def test_a_removed_animator_leaves_its_pose_and_can_go_on(scene):
    animator, transform = puppet()
    animator.play("slide")
    scene.clock.advance(0.5)
    esper.remove_component(animator.targets[0], Animator)
    scene.clock.advance(1)
    assert transform.position.x == animator.time == 0.5
    esper.create_entity(animator)
    scene.clock.advance(1)
    assert transform.position.x == 1.5


def test_the_row_of_a_deleted_target_is_left_to_its_next_owner(scene):
    target, bare = esper.create_entity(Transform()), esper.create_entity()
    clip = Clip("all", [Channel(each, "position", [0, 2], [(0, 0, 0), (2, 0, 0)]) for each in range(4)])
    esper.create_entity(animator := Animator([clip], [target, None, 999, bare]))
    animator.play("all")
    esper.delete_entity(target, immediate=True)
    scene.clock.advance(0.5)
    esper.create_entity(heir := Transform(), Parent(bare))
    scene.clock.advance(0.5)
    assert_allclose(heir.world, np.eye(4))
    esper.add_component(bare, Transform())
    scene.clock.advance(0.5)
    assert heir.world[0, 3] == 1.5


def test_a_cleared_database_forgets_its_animators(scene):
    puppet()[0].play("slide")
    esper.clear_database()
    esper.create_entity(transform := Transform())
    scene.clock.advance(1)
    assert transform.world[0, 3] == 0


def test_cells_follow_animated_weights_and_joints(scene):
    entity = esper.create_entity(Transform(), Morph([0, 7]))
    clip = Clip("both", [Channel(0, "weights", [0, 2], [0, 0, 2, 4]), *SLIDE.channels])
    esper.add_component(entity, animator := Animator([clip], [entity]))
    animator.play("both")
    node = scene.node(entity)
    weight, place = Cell.computed(lambda: node.get(Morph).weights[1]), Cell.computed(lambda: node.world[0, 3])
    for step in range(3):
        assert (weight.value, place.value) == (step, step / 2)
        scene.clock.advance(0.5)


def test_copies_keep_their_state_and_share_nothing_mutable(scene):
    animator, _ = puppet()
    animator.play("slide")
    scene.clock.advance(0.5)
    for twin in (copy.copy(animator), pickle.loads(pickle.dumps(animator))):
        assert (twin.time, twin.clip.name) == (0.5, "slide")
    morph = Morph([1, 2])
    assert not np.shares_memory(copy.copy(morph)._values["weights"], morph._values["weights"])
    morph.weights[0] = 5
    assert morph.weights.tolist() == [5, 2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Channel(-1, "scale", [0], [(1, 1, 1)]), "target must be"),
        (lambda: Channel(0, "translation", [0], [(1, 1, 1)]), "'position'"),
        (lambda: Channel(0, "scale", [], []), "at least one key"),
        (lambda: Channel(0, "scale", [1, 0], np.ones((2, 3))), "times must rise"),
        (lambda: Channel(0, "scale", [0, 1], np.ones((2, 3)), "cubic"), "3 x 3 numbers"),
        (lambda: Channel(0, "weights", [0, 1], [1, 2, 3]), "for each of 2 keys"),
        (lambda: Channel(0, "scale", [0], [(1, np.nan, 1)]), "finite"),
        (lambda: Channel(0, "rotation", [0], [(0, 0, 0, 0)]), "key 0 is zero"),
        (lambda: Clip("a", [1]), "Channels"),
        (lambda: Animator([SLIDE], []), "animates target 0"),
        (lambda: Animator(SLIDE, [1]), "Clips"),
        (lambda: Animator([SLIDE], [1]).play("run"), "one of 'slide'"),
        (lambda: Animator([SLIDE], [1]).play(fade=-1), "fade"),
        (lambda: Animator([SLIDE], [1]).play(speed=np.inf), "speed"),
        (lambda: Animator([SLIDE], [1]).seek(1), "play"),
        (lambda: Skin([]), "from 1 to"),
        (lambda: Skin([1.5]), "entity ids"),
        (lambda: Skin([1], np.eye(4)), r"\(1, 4, 4\)"),
        (lambda: Morph([np.nan]), "finite"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
