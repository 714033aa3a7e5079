<instance><presentation/><domains><domain name="D">0..2 5</domain></domains>
<variables><variable name="A" domain="D"/><variable name="B" domain="D"/></variables>
<relations><relation name="R" nbTuples="2" semantics="supports">0 1|2 5</relation></relations>
<predicates><predicate name="P"><parameters>int X int Y</parameters>
<expression><functional>ne(X,mul(Y,2))</functional></expression></predicate></predicates><constraints>
<constraint scope="A B" reference="R"/><constraint scope="A" reference="P"><parameters>A 1</parameters></constraint>
<constraint scope="A B" reference="global:weightedSum"><parameters>[{2 A}{1 B}] <le/> 9</parameters></constraint>
<constraint scope="A B" reference="global:element"><parameters>A [B 1] B</parameters></constraint>
<constraint scope="A B" reference="global:cumulative"><parameters>[{A 1 <nil/> 1}] B</parameters></constraint>
</constraints></instance>
