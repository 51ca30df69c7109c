"""From a recording to `Measurements`: the steps in order, and the tables that they fill."""
