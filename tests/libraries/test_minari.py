import gymnasium as gym
import minari
import pytest
from gymnasium.utils.env_checker import data_equivalence

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*is set to None", "error:.*(not in .* space|not serializable)"
)


def at(step, recorded):
    if isinstance(recorded, dict):
        return {key: values[step] for key, values in recorded.items()}
    return recorded[step]


def test_a_dataset_holds_infos_and_its_recovered_environment_replays_it(
    case, tmp_path, monkeypatch
):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    env_id, settings = case
    collector = minari.DataCollector(gym.make(env_id, **settings), record_infos=True)
    collector.action_space.seed(0)
    for seed in (0, 2**64 - 1):  # Minari's own seeds have 64 bits
        collector.reset(seed=seed)
        for _ in range(4):
            collector.step(collector.action_space.sample())
    collector.create_dataset("random-v0")
    collector.close()

    dataset = minari.load_dataset("random-v0")
    env = dataset.recover_environment()
    assert dataset.total_steps == 8
    assert dataset.observation_space == env.observation_space == collector.observation_space
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        env.reset(seed=about["seed"])
        for step in range(4):
            observation, reward, _, _, info = env.step(at(step, episode.actions))
            assert reward == episode.rewards[step]
            assert data_equivalence(observation, at(step + 1, episode.observations), exact=True)
            assert data_equivalence(info, at(step + 1, episode.infos), exact=True)
