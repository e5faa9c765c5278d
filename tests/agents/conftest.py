import importlib.util

# The tests of the agents need the extra of that name.
collect_ignore_glob = [] if importlib.util.find_spec("sb3_contrib") else ["test_*.py"]
