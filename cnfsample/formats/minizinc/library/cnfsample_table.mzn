predicate cnfsample_table(array[int] of var int: x, array[int] of int: t);
predicate cnfsample_table_reif(array[int] of var int: x, array[int] of int: t, var bool: b);
