"""`render` and `close` as Gymnasium, SB3 and their users call them."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from comp_env.baselines import greedy

SMALL = "CoMP-DC-small-v0"


def run_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("mode", ["rgb_array", "human"])
def test_gymnasium_checker_gives_no_warning(mode):
    import pygame  # noqa: F401  (its own import may warn)

    env = gym.make(SMALL, render_mode=mode).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
    env.close()


def test_frames_are_new_arrays_of_one_size_from_reset_to_the_last_block():
    env = gym.make(SMALL, render_mode="rgb_array_list", blocks=3)
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        observation, *_ = env.step(greedy(observation))
    frames = env.render()
    assert np.shape(frames) == (4, 544, 752, 3)
    assert all(frame.dtype == np.uint8 and frame.flags.writeable for frame in frames)
    assert len({frame.tobytes() for frame in frames}) == 4


def test_rendering_changes_nothing_and_depends_on_no_earlier_frame(played):
    watched, unwatched = played(0, seed=7), played(0, seed=1)
    watched.render()  # of another drop
    for env in (watched, unwatched):
        env.reset(seed=1)
    everything = np.ones(watched.action_space.n, dtype=np.int8)
    for _ in range(4):
        watched.render()
        assert watched.step(everything)[1] == unwatched.step(everything)[1]
    np.testing.assert_array_equal(watched.render(), unwatched.render())


@pytest.mark.parametrize("mode", ["rgb_array", "human"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_rendered_environment_can_be_copied(played, mode, clone):
    env = played(2, render_mode=mode)
    env.render()
    twin = clone(env)
    twin.render()
    env.render_mode = twin.render_mode = "rgb_array"
    np.testing.assert_array_equal(twin.render(), env.render())
    env.close()


def test_render_needs_a_mode_and_a_drop(played):
    with pytest.warns(UserWarning, match="render_mode"):
        assert played(render_mode=None).render() is None
    with pytest.raises(gym.error.ResetNeeded):
        gym.make(SMALL, render_mode="rgb_array").unwrapped.render()


def test_nothing_is_imported_until_render_and_then_a_missing_extra_is_named():
    output = run_python(f"""
import sys, gymnasium as gym, comp_env, comp_env.cli.watch
env = gym.make("{SMALL}", render_mode="rgb_array")
env.reset(seed=0); env.step(env.action_space.sample()); env.close()
print(sorted({{"comp_env.rendering", "PIL", "pygame", "matplotlib"}} & set(sys.modules)))
sys.modules["PIL"] = None
try:
    env.render()
except ImportError as error:
    print(error)
""")
    assert output.startswith("[]\n")
    assert 'pip install ".[render]"' in output


def test_record_video_writes_every_block(tmp_path):
    from moviepy import VideoFileClip

    env = gym.make(SMALL, render_mode="rgb_array", blocks=3)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"), fps=4)
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        observation, *_ = env.step(greedy(observation))
    last = env.render()
    env.close()
    with VideoFileClip(tmp_path / "videos" / "rl-video-episode-0.mp4") as clip:
        frames = list(clip.iter_frames())
    errors = [np.abs(frame.astype(int) - last).mean() for frame in frames]
    assert len(frames) == 4
    assert errors[3] < min(errors[:3])


def test_vector_environments_render_each_drop():
    envs = gym.make_vec(SMALL, 2, vectorization_mode="sync", render_mode="rgb_array")
    envs.reset(seed=0)
    first, second = envs.render()
    assert (first != second).any()


def on_screen():
    import pygame

    screen = pygame.display.get_surface()
    return None if screen is None else pygame.surfarray.array3d(screen).swapaxes(0, 1)


@pytest.mark.parametrize("steps", [0, 2])
def test_reset_and_step_fill_the_window_and_close_shuts_it(played, steps):
    env = played(steps, render_mode="human")
    np.testing.assert_array_equal(on_screen(), played(steps).render())
    env.close()
    env.close()
    assert on_screen() is None


def test_a_window_that_the_user_closes_stays_closed_until_close(played):
    import pygame

    env = played(render_mode="human")
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    for _ in range(2):
        env.step(env.action_space.sample())
        assert on_screen() is None
    env.close()
    env.reset()
    assert on_screen() is not None
    env.close()


def test_closing_one_environment_does_not_break_anothers_window(played):
    first, second = played(render_mode="human"), played(render_mode="human", seed=1)
    first.close()
    second.render()
    np.testing.assert_array_equal(on_screen(), played(seed=1).render())
    second.close()
