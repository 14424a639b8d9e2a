"""The HTML report on a hub: who is winning, and what that rests on."""
