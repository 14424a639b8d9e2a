"""The historical baseline: what past seasons alone suggest."""
