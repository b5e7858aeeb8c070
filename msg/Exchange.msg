# One message from an agent to its neighbours. docs/protocol.md gives the rules.

uint8 HELLO=0  # can you hear me?
uint8 ALIVE=1  # yes; or: I am still working on the step that you asked for
uint8 WAVE=2   # spreads the reference and builds the spanning tree
uint8 SHARE=3  # one round of values for every neighbour
uint8 UP=4     # partial sums and extremes, to the parent in the tree; at step 0, for the next instant
uint8 DOWN=5   # network-wide sums and extremes, to the children
uint8 ASK=6    # send this step again
uint8 SKIP=7   # I do not use our link in this attempt

uint8 kind
string<=64 sender     # the agent's name
string<=64 recipient  # a neighbour's name, or empty for all of them

uint32 instant  # counts up with each reference; follows Reference.instant while that does too
uint32 attempt  # counts restarts within the instant, after a neighbour fell silent
uint32 root     # rank of the agent at the root of this attempt's tree
uint32 step     # counts exchanges within the attempt; 0 is the wave
uint32 round    # rounds spent before this step; a sum along the tree costs twice its depth

float64[] values  # the algorithm's numbers; their count does not grow with the fleet
