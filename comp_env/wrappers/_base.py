"""What every wrapper needs of the environment beneath it."""

from typing import Any, TypeAlias

import gymnasium as gym

from comp_env.env import CoMPClusteringEnv
from comp_env.rules.context import assuming

AnyEnv: TypeAlias = gym.Env[Any, Any]


class Wrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """It needs a comp-env environment, and records its `arguments` in `env.spec`."""

    def __init__(self, env: AnyEnv, **arguments: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        bare_env(env)
        gym.Wrapper.__init__(self, env)

    def _check_action_is_bare(self) -> None:
        if (space := self.env.action_space) != bare_env(self).action_space:
            raise ValueError(
                f"{type(self).__name__} needs the environment's own action, but another "
                f"wrapper has made it a {type(space).__name__}. Use one action wrapper."
            )

    def _rules_context(self) -> Any:
        """Tells the rules which env this is. Under evaluation they keep the one that is played."""
        bare = bare_env(self)
        return assuming(bare.config, bare)


def bare_env(env: AnyEnv) -> CoMPClusteringEnv:
    """The environment at the bottom of a stack of wrappers."""
    bare = getattr(env, "unwrapped", None)
    if not isinstance(bare, CoMPClusteringEnv):
        raise ValueError(
            f"Expected one comp-env environment, as from gym.make('CoMP-DC-v0'), not {env!r}."
        )
    return bare


def observation_spaces(env: AnyEnv, wrapper: object) -> dict[str, gym.Space[Any]]:
    """The spaces of the observation's keys, none of which a wrapper beneath may have removed."""
    bare, space = bare_env(env).observation_space, env.observation_space
    assert isinstance(bare, gym.spaces.Dict)
    if not isinstance(space, gym.spaces.Dict) or not bare.spaces.keys() <= space.spaces.keys():
        raise ValueError(
            f"{type(wrapper).__name__} needs every key of the environment's observation. "
            "Apply it before any wrapper that flattens or filters them."
        )
    return dict(space.spaces)
