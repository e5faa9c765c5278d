# For rl-zoo3: python -m rl_zoo3.train --algo ppo --env ID --gym-packages comp_env --conf-file THIS

CoMP-DC-easy-v0:
  policy: MlpPolicy
  n_timesteps: 10000
  n_envs: 8
  n_steps: 32
  n_epochs: 4
  gamma: 0.0 # the reward already weighs each UE by its long-term rate
  learning_rate: lin_2e-3
  normalize: { norm_obs: false, norm_reward: true }
  policy_kwargs: { log_std_init: -1.2 }

CoMP-DC-backhaul-v0:
  env_wrapper:
    - comp_env.wrappers.GainOverGreedy
    - comp_env.wrappers.RuleAction
    - comp_env.wrappers.SummaryObservation
    # rl-zoo3's own Monitor lies beneath these, and would report the bare reward.
    - stable_baselines3.common.monitor.Monitor
  policy: MlpPolicy
  n_timesteps: 100000
  n_envs: 8
  n_steps: 256
  gamma: 0.95 # a set-up pays four blocks later
  gae_lambda: 0.9
  learning_rate: lin_5e-4
  normalize: { norm_obs: false, norm_reward: true }
  policy_kwargs: { log_std_init: -1.8 } # more noise breaks off set-ups
