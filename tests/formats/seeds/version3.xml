<instance format="XCSP3" type="COP"><variables>
<array id="x" size="[2][2]"><domain for="x[0][]">0..3</domain><domain for="others">1 2</domain></array>
<var id="y">0..3</var><var id="s" type="symbolic">a b</var></variables><constraints>
<group><intension>le(add(%0,1),pow(%1,2))</intension><args>x[0][0] y</args></group>
<slide><list offset="1">x[][]</list><extension><list>%0 %1</list><conflicts>(1,*)(2,2)</conflicts></extension></slide>
<extension type="hybrid-2"><list>x[0][]</list><supports>(≥1,c0+1)({0,1},1..2)</supports></extension>
<regular><list>x[1][]</list><transitions>(p,1,q)(q,2,q)</transitions><start>p</start><final>q</final></regular>
<mdd><list>y</list><transitions>(r,1,t)</transitions></mdd>
<sum><list>x[][0]</list><coeffs>1x2</coeffs><condition>(in,1..3)</condition></sum>
<cardinality><list>x[][]</list><values>1 2</values><occurs>y 0..2</occurs></cardinality>
<element><matrix>x[][]</matrix><index>y y</index><value>1</value></element>
<minimum><list>x[0][]</list><condition>(lt,y)</condition></minimum>
<lex><matrix>x[][]</matrix><operator>le</operator></lex><circuit>x[][]</circuit><channel>x[0][]</channel>
<noOverlap><origins>(y,y)(y,y)</origins><lengths>(1,1)(2,1)</lengths></noOverlap>
<cumulative><origins>y</origins><lengths>1</lengths><heights>2</heights><condition>(le,2)</condition></cumulative>
<binPacking><list>x[0][]</list><sizes>1 2</sizes><limits>3 3</limits></binPacking>
<instantiation><list>s</list><values>a</values></instantiation>
</constraints><objectives><minimize type="maximum">x[][]</minimize></objectives></instance>
