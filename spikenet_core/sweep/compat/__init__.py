"""All that knows older releases: their modules, their ids, and the results that they got wrong."""
