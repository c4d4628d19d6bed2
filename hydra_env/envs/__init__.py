"""How either game meets Gymnasium, Stable-Baselines3 and PettingZoo."""
