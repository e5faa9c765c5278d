import inspect


def test_joblib_still_has_the_undocumented_pool_that_we_use():
    """Its public pools reuse workers, and the standard library's run a user's script again."""
    from joblib.externals.loky import ProcessPoolExecutor

    options = inspect.signature(ProcessPoolExecutor).parameters
    assert {"initializer", "initargs", "env"} <= options.keys()
    assert "kill_workers" in inspect.signature(ProcessPoolExecutor.shutdown).parameters
