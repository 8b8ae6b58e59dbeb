from docs.parameter_tables import MARK, PAGE, fresh_page
from robustcs.solvers.registry import ALGORITHMS


def test_parameter_tables_match_the_models():
    assert PAGE.read_text("utf-8") == fresh_page(), "run `python -m docs.parameter_tables`"


def test_every_algorithm_has_a_row_in_the_guide():
    guide = PAGE.read_text("utf-8").partition(MARK)[0]
    assert [name for name in ALGORITHMS if f"\n| `{name}` |" not in guide] == []
