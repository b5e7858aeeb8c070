"""The kinds of message, and the recipient that stands for all. As in msg/Exchange.msg."""

HELLO, ALIVE, WAVE, SHARE, UP, DOWN, ASK, SKIP = range(8)
EVERYONE = ""
