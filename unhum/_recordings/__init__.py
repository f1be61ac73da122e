"""Work on a whole recording, a block at a time: a survey first, and then cleaning or trials."""
