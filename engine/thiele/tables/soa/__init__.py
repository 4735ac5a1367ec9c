"""The tables of the Society of Actuaries' collection, in each form that it publishes."""
