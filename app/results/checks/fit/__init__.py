"""The `fit` check: whether the running machine moves the indicators as the FRFs say that forces can."""
