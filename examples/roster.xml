<!-- Who is on call each day: nobody two days running, everyone once from Friday to Sunday, and Ada not on Sunday. -->
<instance format="XCSP3" type="CSP">
  <variables>
    <array id="on_call" size="[7]" type="symbolic"> ada bo cy </array>
  </variables>
  <constraints>
    <slide>
      <list> on_call[] </list>
      <intension> ne(%0,%1) </intension>
    </slide>
    <allDifferent> on_call[4..6] </allDifferent>
    <intension> ne(on_call[6],ada) </intension>
  </constraints>
</instance>
