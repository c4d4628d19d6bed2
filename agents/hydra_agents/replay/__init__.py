"""Why a policy loses: a match step by step, as rows, as a page, and as a game to play by hand."""
