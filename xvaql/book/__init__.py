"""Books: folders of files that each hold one valuation."""
