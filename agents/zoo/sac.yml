# For rl-zoo3: python -m rl_zoo3.train --algo sac --env ID --gym-packages comp_env --conf-file THIS

CoMP-DC-easy-v0:
  policy: MlpPolicy
  n_timesteps: 6000
  gamma: 0.0 # the reward already weighs each UE by its long-term rate
  learning_rate: 0.002
  learning_starts: 500
  buffer_size: 6000
  train_freq: 4
  policy_kwargs: { net_arch: [64, 64] }
