import itertools
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import ROOT, brute_force, load_text, run, solutions_of

import cnfsample as cs

needs_java = pytest.mark.skipif(not shutil.which("java"), reason="the XCSP3 solution checker needs java")
VALUES = range(4)
ROSTER = ROOT / "examples" / "roster.xml"


def instance(constraints, variables='<array id="x" size="[4]"> 0..3 </array>', objective=""):
    objectives = f"<objectives>{objective}</objectives>" if objective else ""
    return f"""<instance format="XCSP3" type="{"COP" if objective else "CSP"}">
        <variables>{variables}</variables>
        <constraints>{constraints}</constraints>{objectives}</instance>"""


def tag(name, attributes="", **children):
    inner = "".join(f"<{child.rstrip('_')}> {text} </{child.rstrip('_')}>" for child, text in children.items())
    return f"<{name} {attributes}>{inner}</{name}>"


def is_circuit(*x):
    moving = [i for i in range(4) if x[i] != i]
    return len(set(x)) == 4 and len(moving) > 1 and all(orbit(x, i) == set(moving) for i in moving)


def orbit(x, start):
    return set(itertools.accumulate(range(4), lambda at, _: x[at], initial=start))


def loads(x, sizes=(1, 2, 2, 3)):
    return [sum(size for size, own in zip(sizes, x) if own == number) for number in VALUES]


def apart(a, length, b, other):
    return a + length <= b or b + other <= a


CASES = {
    "<intension>eq(add(x[0],mul(2,x[1])),if(lt(x[2],2),x[3],dist(x[2],5)))</intension>": lambda a, b, c, d: (
        a + 2 * b == (d if c < 2 else 5 - c)
    ),
    "<intension>imp(in(x[0],set(1,3)),xor(eq(mod(x[1],2),1),iff(ge(x[2],1),ne(x[3],0))))</intension>": (
        lambda a, b, c, d: a not in (1, 3) or (b % 2 == 1) != ((c >= 1) == (d != 0))
    ),
    tag("extension", list="x[0..1]", supports="(0,1)(2,*)"): lambda a, b, c, d: (a, b) == (0, 1) or a == 2,
    tag("extension", list="x[0] x[3]", conflicts="(0,1)(*,2)"): lambda a, b, c, d: (a, d) != (0, 1) and d != 2,
    tag("extension", list="x[0]", supports="0 2..3"): lambda a, b, c, d: a != 1,
    tag("extension", 'type="hybrid-1"', list="x[]", supports="(≥2,≠1,0..1,*)({0,1},∁1..2,﹤1,≤2)"): lambda a, b, c, d: (
        (a >= 2 and b != 1 and c <= 1) or (a <= 1 and b in (0, 3) and c < 1 and d <= 2)
    ),
    tag("extension", 'type="hybrid-2"', list="x[]", supports="(*,c0+1,≠c0,*)(c2+c3,0,*,﹥c2)"): lambda a, b, c, d: (
        (b == a + 1 and c != a) or (a == c + d and b == 0 and d > c)
    ),
    tag("regular", list="x[]", transitions="(p,0,p)(p,1,q)(q,2,q)(q,3,p)", start="p", final="q"): lambda *x: (
        re.fullmatch("(0|12*3)*12*", "".join(map(str, x)))
    ),
    tag("mdd", list="x[0..1]", transitions="(r,0,m)(r,1,n)(m,2,t)(n,3,t)(n,0,t)"): lambda a, b, c, d: (
        (a, b) in ((0, 2), (1, 3), (1, 0))
    ),
    "<allDifferent>x[0] x[1] add(x[2],1)</allDifferent>": lambda a, b, c, d: len({a, b, c + 1}) == 3,
    tag("allDifferent", list="x[]", except_="0"): lambda *x: all(x.count(v) <= 1 for v in (1, 2, 3)),
    tag("allDifferent", list="x[0..1]", list_="x[2..3]"): lambda a, b, c, d: (a, b) != (c, d),
    tag("allDifferent", matrix="(x[0],x[1])(x[2],x[3])"): lambda a, b, c, d: a != b != d != c != a,
    "<allEqual>x[1..3]</allEqual>": lambda a, b, c, d: b == c == d,
    tag("ordered", list="x[]", operator="ge"): lambda a, b, c, d: a >= b >= c >= d,
    tag("ordered", list="x[0..2]", lengths="1 0", operator="lt"): lambda a, b, c, d: a + 1 < b < c,
    tag("lex", list="x[0..1]", list_="x[2..3]", operator="gt"): lambda a, b, c, d: (a, b) > (c, d),
    tag("lex", matrix="(x[0],x[1])(x[2],x[3])", operator="le"): lambda a, b, c, d: (
        (a, b) <= (c, d) and (a, c) <= (b, d)
    ),
    tag("precedence", list="x[]", values="2 0"): lambda *x: 0 not in x or 2 in x[: x.index(0)],
    "<precedence>x[]</precedence>": lambda *x: all(v - 1 in x[: x.index(v)] for v in x if v),
    tag("sum", list="x[0..2]", coeffs="1 -2 3", condition="(gt,x[3])"): lambda a, b, c, d: a - 2 * b + 3 * c > d,
    tag("sum", list="x[0..1]", coeffs="x[2..3]", condition="(in,4..6)"): lambda a, b, c, d: 4 <= a * c + b * d <= 6,
    tag("sum", list="x[]", coeffs="2x3 1", condition="(notin,{3,4})"): lambda *x: 2 * sum(x) - x[3] not in (3, 4),
    tag("count", list="x[0..2]", values="1 2", condition="(eq,x[3])"): lambda *x: sum(0 < v < 3 for v in x[:3]) == x[3],
    tag("nValues", list="x[]", except_="0", condition="(eq,2)"): lambda *x: len({*x} - {0}) == 2,
    tag("cardinality", list="x[0..2]", values="0 1", occurs="x[3] 1..2"): lambda *x: (
        x[:3].count(0) == x[3] and 1 <= x[:3].count(1) <= 2
    ),
    '<cardinality><list>x[]</list><values closed="true">1 2</values><occurs>0..4 2</occurs></cardinality>': lambda *x: (
        sorted(x) == [1, 1, 2, 2]
    ),
    tag("minimum", list="x[0..2]", condition="(eq,x[3])"): lambda a, b, c, d: min(a, b, c) == d,
    tag("maximum", list="x[]", condition="(ne,2)"): lambda *x: max(x) != 2,
    tag("element", list="x[0..1] 2", index="x[2]", value="x[3]"): lambda a, b, c, d: c < 3 and [a, b, 2][c] == d,
    tag("element", list="eq(x[0],1) lt(x[1],2)", index="x[2]", value="0"): lambda a, b, c, d: (
        c < 2 and not [a == 1, b < 2][c]
    ),
    tag("element", list="x[0..2]", value="x[3]"): lambda a, b, c, d: d in (a, b, c),
    tag("element", matrix="(1,2)(3,0)", index="x[0] x[1]", condition="(lt,x[2])"): lambda a, b, c, d: (
        max(a, b) < 2 and [[1, 2], [3, 0]][a][b] < c
    ),
    "<channel>x[]</channel>": lambda *x: all(x[x[i]] == i for i in VALUES),
    tag("channel", list="x[0..1]", list_="x[2..3]"): lambda *x: x in ((0, 1, 0, 1), (1, 0, 1, 0)),
    tag("noOverlap", origins="x[0..2]", lengths="1 2 x[3]"): lambda a, b, c, d: (
        apart(a, 1, b, 2) and (not d or (apart(a, 1, c, d) and apart(b, 2, c, d)))
    ),
    tag("noOverlap", origins="(x[0],x[1])(x[2],x[3])", lengths="(2,1)(3,2)"): lambda a, b, c, d: (
        apart(a, 2, c, 3) or apart(b, 1, d, 2)
    ),
    tag("cumulative", origins="x[0..2]", lengths="2 2 2", heights="1 2 1", condition="(le,x[3])"): lambda *x: all(
        sum(height for start, height in zip(x, (1, 2, 1)) if start <= time < start + 2) <= x[3] for time in range(6)
    ),
    tag("binPacking", list="x[]", sizes="1 2 2 3", condition="(le,3)"): lambda *x: max(loads(x)) <= 3,
    tag("binPacking", list="x[]", sizes="1 2 2 3", limits="1 4 0 5"): lambda *x: all(
        load <= most for load, most in zip(loads(x), (1, 4, 0, 5))
    ),
    tag("knapsack", list="x[]", weights="1 2 3 4", condition="(le,7)", profits="3 1 4 1", condition_="(ge,9)"): (
        lambda a, b, c, d: a + 2 * b + 3 * c + 4 * d <= 7 and 3 * a + b + 4 * c + d >= 9
    ),
    "<circuit>x[]</circuit>": is_circuit,
    tag("circuit", list="x[]", size="3"): lambda *x: is_circuit(*x) and sum(x[i] == i for i in VALUES) == 1,
    tag("instantiation", list="x[0] x[2..3]", values="3 1x2"): lambda a, b, c, d: (a, c, d) == (3, 1, 1),
    "<block><group><intension>lt(%0,%1)</intension><args>x[0] x[1]</args><args>1 x[2]</args></group></block>": (
        lambda a, b, c, d: a < b and c > 1
    ),
    "<group><sum><list>%...</list><condition>(eq,%0)</condition></sum><args>x[3] x[0..2]</args></group>": (
        lambda a, b, c, d: a + b + c == d
    ),
    '<slide circular="true"><list>x[]</list><intension>ne(%0,%1)</intension></slide>': lambda a, b, c, d: (
        a != b != c != d != a
    ),
    '<slide><list offset="2">x[]</list><intension>lt(%0,%1)</intension></slide>': lambda a, b, c, d: a < b and c < d,
}


@pytest.mark.parametrize("constraint", CASES)
def test_constraints_match_brute_force(tmp_path, constraint):
    expected = brute_force([VALUES] * 4, CASES[constraint])
    assert 0 < len(expected) < 256
    assert solutions_of(load_text(tmp_path, "i.xml", instance(constraint))) == expected


def test_clauses_and_channels_on_zero_one_variables(tmp_path):
    variables = '<array id="b" size="[3]">0 1</array><var id="v">0..5</var>'
    constraints = tag("channel", list="b[]", value="v") + "<clause>b[0] not(b[1])</clause>"
    assert solutions_of(load_text(tmp_path, "i.xml", instance(constraints, variables))) == {(1, 0, 0, 0), (0, 0, 1, 2)}


HOLES = """<array id="m" size="[2][2]"><domain for="m[0][]">1 5</domain><domain for="m[1][1]">7..8</domain></array>
    <var id="s" type="symbolic">red green</var><var id="t" as="s"/>"""
ON_HOLES = tag("ordered", list="m[][]", operator="lt") + tag("extension", list="s t", supports="(green,red)")


def test_holes_mixed_domains_and_symbols(tmp_path):
    model = load_text(tmp_path, "INSTANCE", instance(ON_HOLES, HOLES))
    samples = sorted(cs.sample(model, 2, distinct=True), key=str)
    assert samples == [{"m": [[1, 5], [None, last]], "s": "green", "t": "red"} for last in (7, 8)]


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("<minimize>sub(x[0],mul(x[1],x[2]))</minimize>", lambda a, b, c, d: a - b * c),
        ("<maximize>x[2]</maximize>", lambda a, b, c, d: -c),
        (tag("maximize", 'type="sum"', list="x[]", coeffs="1 -1 2 0"), lambda a, b, c, d: b - a - 2 * c),
        ('<maximize type="product">x[0..1]</maximize>', lambda a, b, c, d: -a * b),
        ('<maximize type="minimum">x[]</maximize>', lambda *x: -min(x)),
        ('<minimize type="maximum">x[]</minimize>', lambda *x: max(x)),
        ('<minimize type="nValues">x[]</minimize>', lambda *x: len(set(x))),
        ('<minimize type="lex">x[0..2]</minimize>', lambda *x: x[:3]),
    ],
)
def test_objectives(tmp_path, objective, value):
    model = load_text(tmp_path, "i.xml", instance(tag("sum", list="x[]", condition="(eq,7)"), objective=objective))
    feasible = brute_force([VALUES] * 4, lambda *x: sum(x) == 7)
    best = min(value(*x) for x in feasible)
    assert solutions_of(model) == {x for x in feasible if value(*x) == best}


VERSION_2 = """<instance><presentation format="XCSP 2.1"/>
<domains nbDomains="1"><domain name="D" nbValues="4">0..2 3</domain></domains>
<variables nbVariables="3"><variable name="A" domain="D"/><variable name="B" domain="D"/><variable name="C" domain="D"/>
</variables><relations nbRelations="2">
<relation name="yes" arity="2" nbTuples="2" semantics="supports">0 1|2 3</relation>
<relation name="no" arity="2" nbTuples="1" semantics="conflicts">1 1</relation></relations>
<predicates nbPredicates="1"><predicate name="P"><parameters>int X int Y int Z</parameters>
<expression><functional>gt(abs(sub(X,Y)),Z)</functional></expression></predicate></predicates>
<constraints nbConstraints="1"><constraint name="K" scope="{}" reference="{}">{}</constraint></constraints>
</instance>"""


@pytest.mark.parametrize(
    ("scope", "reference", "parameters", "holds"),
    [
        ("C A", "yes", "", lambda a, b, c: (c, a) in ((0, 1), (2, 3))),
        ("A B", "no", "", lambda a, b, c: (a, b) != (1, 1)),
        ("A C", "P", "A C 1", lambda a, b, c: abs(a - c) > 1),
        ("A B C", "global:allDifferent", "[A B C]", lambda *x: len(set(x)) == 3),
        ("A B", "global:allDifferent", "", lambda a, b, c: a != b),
        ("A B", "global:weightedSum", "[{2 A} {-1 B}] <gt/> 2", lambda a, b, c: 2 * a - b > 2),
        ("A B C", "global:element", "A [B 2] C", lambda a, b, c: (a, c) in ((1, b), (2, 2))),
        ("A B", "global:cumulative", "[{A 2 <nil/> 1} {B 1 <nil/> 1}] 1", lambda a, b, c: apart(a, 2, b, 1)),
    ],
)
def test_version_2(tmp_path, scope, reference, parameters, holds):
    text = VERSION_2.format(scope, reference, f"<parameters>{parameters}</parameters>" if parameters else "")
    assert solutions_of(load_text(tmp_path, "i.xml", text)) == brute_force([VALUES] * 3, holds)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (instance("\n<stretch/>"), "i.xml:4: the constraint <stretch> is not supported"),
        (instance("<intension>eq(x[9],1)</intension>"), r"i.xml:3: 'x\[9\]' is outside its array"),
        (instance('<allDifferent type="soft">x[]</allDifferent>'), "attribute type of <allDifferent>"),
        (instance("", '<var id="r" type="real">[0,1]</var>'), "i.xml:2: r is of type 'real'"),
        (instance("", '<array id="x" size="[99999][99999]">0 1</array>'), "--limit model-variables=N"),
        (instance("<block>" * 999 + "</block>" * 999), "nested too deeply"),
        (instance("")[:-5], "cut off"),
        ('<!DOCTYPE i [<!ENTITY a "aaaa">]>' + instance("&a;"), "entities are not expanded"),
        ('<!DOCTYPE i [<!ENTITY a SYSTEM "other.xml">]>' + instance("&a;"), "entities are not expanded"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(cs.Error, match=message):
        load_text(tmp_path, "i.xml", text)


def checker_accepts(problem, instantiation):
    (jar,) = Path(find_spec("pycsp3").origin).parent.glob("solvers/ace/*.jar")
    command = ["java", "-cp", jar, "org.xcsp.parser.callbacks.SolutionChecker", problem]
    output = subprocess.run(command, input=instantiation, capture_output=True, text=True).stdout
    assert "OK" in output or "INVALID" in output, output
    return "INVALID" not in output


@needs_java
def test_the_official_checker_accepts_our_instantiations(tmp_path):
    ascending = tag("ordered", list="m[0][] m[1][1]", operator="lt")
    (holes := tmp_path / "holes.xml").write_text(instance(ascending, HOLES.split("<var")[0]))
    line = run("sample", holes, "--format", "xcsp").stdout
    assert checker_accepts(holes, line)
    assert not checker_accepts(holes, line.replace("1 5", "5 1"))
    assert checker_accepts(ROSTER, run("sample", ROSTER, "--format", "xcsp").stdout)


PYCSP3_MODEL = """
from pycsp3 import *
x = VarArray(size=[2, 3], dom=range(4))
y = Var(dom={0, 2, 5})
satisfy(
    [AllDifferent(row) for row in x],
    LexIncreasing(x, strict=True),
    Sum(x[0]) + y <= 8,
    (x[0][0], x[1][0]) not in {(0, 1), (ANY, 3)},
    If(y > 0, Then=Count(x, value=0) == 1),
    Table(scope=[x[0][1], x[1][1]], supports=[(lt(2), ANY), (ge(2), ne(0))]),
)
maximize(x[0][2] * 2 + y)
"""


@needs_java
def test_a_pycsp3_model_goes_through_unchanged(tmp_path):
    (tmp_path / "model.py").write_text(PYCSP3_MODEL)
    subprocess.run([sys.executable, "model.py"], cwd=tmp_path, check=True, capture_output=True)

    def holds(a, b, c, d, e, f, y):
        x = a, b, c, d, e, f
        rows = len({a, b, c}) == len({d, e, f}) == 3 and x[:3] < x[3:] and a + b + c + y <= 8
        return rows and (a, d) != (0, 1) and d != 3 and (not y or x.count(0) == 1) and (b < 2 or e != 0)

    problem = tmp_path / "model.xml"
    assert solutions_of(problem, ignore_objective=True, show="x,y") == brute_force([VALUES] * 6 + [(0, 2, 5)], holds)
    assert checker_accepts(problem, run("sample", problem, "--format", "xcsp").stdout)


def test_the_example_roster():
    def holds(*days):
        return all(a != b for a, b in itertools.pairwise(days)) and len({*days[4:]}) == 3 and days[6] != 0

    assert solutions_of(ROSTER) == brute_force([range(3)] * 7, holds)
