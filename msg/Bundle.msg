# Copies of what the nodes of one process have published on one kind of topic, such as NAME/status.
# The monitor and the recorder of a large fleet take these in place of a topic for each agent.

builtin_interfaces/Time stamp  # when it was sent
string[] agents                # whose topic each message was on, oldest first
uint32[] sizes                 # bytes of each
uint8[] data                   # the messages, serialised as CDR, one after another
