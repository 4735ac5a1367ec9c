"""The names by which a basis chooses a built-in product."""

BUILT_IN = {
    "term": "thiele.products.term:TermAssurance",
}
