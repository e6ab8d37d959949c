"""Planning by integer programming, with HiGHS. Importing any of its modules loads the solver."""
