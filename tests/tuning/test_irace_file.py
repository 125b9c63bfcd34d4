"""Tests the readers of irace's files. The expressions' expected values are those that R gives."""

import re
from typing import Literal

import numpy as np
import pytest
from pydantic import create_model

from flpbench.core.errors import InputError
from flpbench.core.notices import collecting_warnings
from flpbench.core.params import Parameters
from flpbench.tuning.space.irace_file import switches_in
from flpbench.tuning.space.reading import read_space


class Params(Parameters):
    accept: Literal["greedy", "late, #1"] = "greedy"
    cooling: float = 0.95
    sites: int = 2
    depth: int = 1
    restart: bool = False
    label: str = "7"


FILE = """\
# It's a comment with a " in it.
accept  "--accept "  c     (greedy, "late, #1")
cooling "--cool="    r,log (0.9, 0.999) | accept %in% c("late, #1")  # Only then.
sites   ""           i     (1, 13)
depth   "-d"         o     (1, 2.0, 10)
restart "--restart " c     (0, TRUE)
label   "--label "   c     (8)

[forbidden]
accept == 'greedy' && sites == 13
"""
HEADER = "accept cooling sites depth restart\n"


@pytest.fixture
def read(tmp_path):
    def read(text, params=None, defaults=None, initial=None):
        (tmp_path / "p.txt").write_text(text, encoding="utf-8")
        if initial is not None:
            (tmp_path / "c.txt").write_text(initial, encoding="utf-8")
        defaults = defaults or (params().model_dump() if params else {})
        starts = () if initial is None else "c.txt"
        return read_space("p.txt", params, defaults, initial=starts, base=tmp_path)

    return read


def test_texts_take_the_solvers_types(read, tmp_path):
    space = read(FILE, Params)
    assert repr(list(space.setting(np.ones(6)).values())) == repr(
        ["late, #1", 0.999, 13, 10, True, "8"]
    )
    assert [each.is_ordered for each in space.dimensions] == [False, True, True, True, False, False]
    assert space.condition_of("cooling") == "accept is late, #1"
    points = np.array([space.point({"sites": n, "label": "8"}) for n in (12, 13)])
    assert space.allows(points).tolist() == [True, False]
    switches = ["--accept ", "--cool=", "", "-d", "--restart ", "--label "]
    assert list(switches_in(tmp_path / "p.txt").values()) == switches


def test_a_program_gets_the_text_as_typed(read):
    untyped = (bool | int | float | str, ...)
    params = create_model("Program", __base__=Parameters, x=untyped, n=untyped)
    space = read('x "" c (0.50, 1e3, true)\nn "" i (1, 4)', params, {"x": 0.5, "n": None})
    assert space.point({}) is None
    for given, text in (0.5, "0.50"), (1000, "1e3"), (True, "true"):
        assert repr(space.setting(space.point({"x": given, "n": 3}))) == repr({"x": text, "n": 3})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_the_same_space(read, tmp_path, encoding):
    path = tmp_path / "windows.txt"
    path.write_bytes(FILE.replace("  ", "\t").replace("\n", "\r\n").encode(encoding))
    assert read_space(str(path), None, {}).as_data() == read(FILE).as_data()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("s == 5 & n == 3", True),
        ("s == 5.0", True),
        ("s < 40", False),
        ("as.numeric(s) < 10", True),
        ("s %in% 4:6", True),
        ("n %in% c(1, 5:3)", True),
        ('n == "3"', True),
        ("big == 100000", False),
        ("big == 100000L", True),
        ("-n^2 == -9", True),
        ("2^n^2 == 512", True),
        ("n - 1 - 1 == 1", True),
        ("-n %% 2 == 1 & 7 %/% n == 2", True),
        ("!n == 4", True),
        ("n == 3 | n == 1 & FALSE", True),
        ("(n == 3 || n == 1) && F", False),
        ("max(n, 4) / 8 == 0.5 & round(2.5) == 2", True),
        ("off == 1", False),
        ("off != 1", False),
        ("!(off == 1)", False),
        ("off == 1 | n == 3", True),
        ("!(off == 1 & n == 4)", True),
        ("!(off == 1 | n == 4)", False),
        ("!(off %in% c(1, 2))", True),
        ("is.na(off)", True),
    ],
)
def test_expressions_mean_what_they_mean_in_r(read, expression, expected):
    """Each is tried as a condition and as a forbidden rule, where `off` is inactive."""
    space = read(
        's "" c (5, 10)\nn "" i (1, 9)\nbig "" c (100000, 2)\noff "" i (1, 2) | n > 8\n'
        f'child "" i (1, 2) | {expression}\nz "" c (a, b)\n[forbidden]\n({expression}) & z == "a"'
    )
    point = space.point({"s": "5", "n": 3, "big": "100000", "child": 1, "z": "a"})
    assert ("child" in space.setting(point)) == expected
    assert space.allows(point[None])[0] != expected


@pytest.mark.parametrize("condition", ["s < 5", "s %in% c(0.0001, 10)"])
def test_a_surprising_comparison_of_text_warns(read, condition):
    with collecting_warnings() as warnings:
        read(f's "" c (0.0001, 10)\nx "" i (1, 2) | {condition}')
    (warning,) = warnings
    assert "line 2: as in irace" in warning


def test_a_parameter_may_be_called_t(read):
    space = read('T "" r (0, 10)\nx "" c (a) | T >= 1')
    assert space.active(np.array([[0.05, 0.5], [0.5, 0.5]]))[:, 1].tolist() == [False, True]


def test_digits_are_decimal_places(read):
    (axis,) = read('x "" r (0, 0.5)\n[global]\ndigits = 1').dimensions
    assert {axis.value(each) for each in np.linspace(0, 1, 50)} == {0, 0.1, 0.2, 0.3, 0.4, 0.5}


def test_dependent_bounds_forbid_what_lies_beyond(read):
    space = read(
        'rank "" i ("ants / 2", "min(ants, 5)")\nants "" i (3, 8) | on == 1\non "" c (0, 1)'
    )
    pairs = [(rank, ants) for rank in range(1, 6) for ants in range(3, 9)]
    points = np.array([space.point({"rank": r, "ants": a, "on": "1"}) for r, a in pairs])
    assert space.allows(points).tolist() == [a // 2 <= r <= a for r, a in pairs]
    assert space.dimensions[0].num_values == 5
    assert space.setting(np.zeros(3)) == {"on": "0"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x c (a, b)", "switch in double quotes"),
        ('x "" f (1, 2)', "expected a type"),
        ('x "" c (a, b', "must be in parentheses"),
        ('x "" c (a, b) (n == 1)', "a condition must follow a |"),
        ('x "" c (a, "b)', "is not closed"),
        ('x "" c (a,, b)', "a value is missing"),
        ('x "" c (a; b)', "separate values by commas"),
        ("x \"\" c ('a', 'b')", "plain double quotes"),
        ('x "" c (a, b\u200b)', "U+200B"),
        ('x "" o (0,5, 0,9)', "decimals with a point"),
        ('x "" r (0,5, 0,9)', "a range is (low, high)"),
        ('x "" i (1, 2.5)', "x is a whole number"),
        ('x "" r,log (0, 1)', "above 0 on a log scale"),
        ('x "" r (0.001, 1)\n[global]\ndigits = 2', "more decimals than"),
        ('x "" r (0, "1 / (n - 2)")', "may divide by zero"),
        ('x "" r (0, "x")', "cycle: x needs x"),
        ('n "" c (a)', "defined a second time"),
        ('x "" c (a) |', "expected a parameter or a value at the end"),
        ('x "" c (a) | n = 1', "compare with =="),
        ('x "" c (a) | 1 < n < 3', "cannot be chained"),
        ('x "" c (a) | n == c(1, 2)', "can only follow %in%"),
        ('x "" c (a) | m == 1', "unknown parameter 'm'"),
        ('x "" c (a) | s == "c"', "s is never 'c'"),
        ('x "" c (a) | n > 9', "never true that n is above 9"),
        ('x "" c (a) | s + 1 > 2', "as.numeric"),
        ('x "" c (a) | print("a")', "unknown function 'print'"),
        ('x "" c (a) | ' + "(" * 200, "levels deep"),
        ("[forbiden]", "expected [forbidden] or [global]"),
    ],
)
def test_a_bad_line_is_named(read, line, message):
    with pytest.raises(InputError, match=rf"p\.txt, line 3: .*{re.escape(message)}"):
        read(f's "" c (a, b)\nn "" i (1, 9)\n{line}')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# Nothing.", "no parameters"),
        ('site "" i (1, 2)', "line 1: unknown parameter 'site'"),
        ('sites "" r (1, 2)', "give it the type i"),
        ('sites "" c (1, 2.5)', "line 1: sites: '2.5' is not allowed"),
        ('sites "" i (1, 2)\n[forbidden]\nsites > 0', "p.txt: the rules leave no setting"),
    ],
)
def test_a_file_that_does_not_fit_the_solver_is_refused(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, Params)


@pytest.mark.parametrize("labels", [("", ""), ("1 ", '"2" ')])
def test_configurations_are_read_with_or_without_row_numbers(read, labels):
    rows = '{}greedy NA 3 2 0 # First.\n{}"late, #1" 0.912345678 1e1 10 TRUE\n'.format(*labels)
    assert [list(each.values()) for each in read(FILE, Params, initial=HEADER + rows).initial] == [
        ["greedy", 3, 2, False, "8"],
        ["late, #1", 0.912345678, 10, 10, True, "8"],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "expected a line of parameters' names"),
        (HEADER + "greedy 3 2 0", "line 2: 4 values for 5 names"),
        (HEADER + "greedy NA NA 2 0", "line 2: sites is active, so it cannot be NA"),
        (HEADER + "greedy 0.91 3 2 0", "line 2: cooling=0.91 has no effect"),
        (HEADER + "greedy NA 3,5 2 0", "line 2: sites='3,5' lies outside"),
        (HEADER + "greedy NA 13 2 0", "line 2: this setting is forbidden"),
        ("sites,depth\n3,1", "line 1: separate the names and the values by spaces"),
        ("sites sites\n3 4", "sites heads two columns"),
        ("sites deep\n3 NA", "unknown parameter 'deep'"),
    ],
)
def test_a_bad_configuration_is_named(read, text, message):
    with pytest.raises(InputError, match=rf"c\.txt.*{re.escape(message)}"):
        read(FILE, Params, initial=text)
