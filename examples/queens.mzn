include "alldifferent.mzn";

int: n;
array[1..n] of var 1..n: q;

constraint alldifferent(q);
constraint alldifferent(i in 1..n)(q[i] + i);
constraint alldifferent(i in 1..n)(q[i] - i);

solve satisfy;
output [join(" ", [if fix(q[i]) = j then "Q" else "." endif | j in 1..n]) ++ "\n" | i in 1..n];
