"""The planner, the controller daemon and the `meshslot` command."""
