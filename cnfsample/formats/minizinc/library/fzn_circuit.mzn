% FlatZinc arrays start at 1, so the first index goes along as an argument.
predicate cnfsample_circuit(array[int] of var int: x, int: first);
predicate fzn_circuit(array[int] of var int: x) =
    if length(x) = 0 then true else cnfsample_circuit(x, min(index_set(x))) endif;
