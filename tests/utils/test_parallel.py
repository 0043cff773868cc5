import joblib

from sklearn_tsp._utils.parallel import map_in_threads


def test_memory_is_shared_though_joblib_is_told_to_prefer_processes():
    seen = []
    with joblib.parallel_config(prefer="processes"):
        list(map_in_threads(seen.append, [1, 2], 2))
    assert sorted(seen) == [1, 2]
