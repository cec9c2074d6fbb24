"""The sections of the HTML report, which each `Kind` names.

Start with `elements`: the findings, pictures and tables of a section. `wording` puts points and
numbers into words, and `subsample` cuts a large grid down to what a page can show. `means` averages
that over any samples. `overview` and `networks` have what is said of any kind, and `tables` and
`layout` arrange cells and legends. The other modules fill the sections: `sections.any_kind` is
that of a kind which has none of its own, and `variables` shows what the report knows only by name,
such as a user's observables.

Nothing is estimated here. A finding puts the result of a function of `sweep.analysis` into words,
and is left out where that has none.
"""
