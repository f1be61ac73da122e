"""That the checks on the cores pass good ones and catch broken ones."""
