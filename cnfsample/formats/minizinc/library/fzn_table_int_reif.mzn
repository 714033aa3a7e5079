include "cnfsample_table.mzn";
predicate fzn_table_int_reif(array[int] of var int: x, array[int, int] of int: t, var bool: b) =
    cnfsample_table_reif(x, array1d(t), b);
