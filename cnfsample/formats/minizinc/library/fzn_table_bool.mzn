include "cnfsample_table.mzn";
predicate fzn_table_bool(array[int] of var bool: x, array[int, int] of bool: t) =
    cnfsample_table([bool2int(v) | v in x], [bool2int(v) | v in array1d(t)]);
