"""Planning by integer programming, with HiGHS. Importing this package loads the solver."""
